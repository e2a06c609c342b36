"""Choices made on validation sessions: the latest fifth of the training data, never the test."""

from dataclasses import dataclass

import numpy as np

from ddhmm_core.data.selection import hold_out
from ddhmm_core.data.sessions import Sessions
from ddhmm_core.features.covariates import (
    CovariateSet,
    learn_design,
    with_patterns,
    with_patterns_relearnt,
)
from ddhmm_core.features.design import Design
from ddhmm_core.inference.multistart import search
from ddhmm_core.inference.optima import state_shares
from ddhmm_core.inference.priors import Prior, priors_for
from ddhmm_core.inference.report import Candidate, HistoryChoice, StateChoice
from ddhmm_core.inference.settings import FitSettings
from ddhmm_core.inference.training import Training, sample_of_symbols
from ddhmm_core.model.fast.likelihood import Likelihood
from ddhmm_core.model.layout import Layout
from ddhmm_core.model.online.filtering import filter_sessions
from ddhmm_core.model.online.step import tabulate
from ddhmm_core.model.parameters import Parameters
from ddhmm_core.model.spec import Spec
from ddhmm_core.util.progress import Progress

STATE_RANGE = range(2, 7)
NEGLIGIBLE = 0.002
"""A gain in log-likelihood for each view that is too small to be worth another state."""
_SMALLEST_SHARE = 0.01


def prior_of(design: Design, states: int, settings: FitSettings) -> Prior:
    spec = Spec(
        design=design, states=states, variant=settings.variant, min_pages=settings.min_pages
    )
    return Prior(Layout(spec), priors_for(settings.preset))


@dataclass(frozen=True, eq=False)
class _Trial:
    spec: Spec
    values: Parameters
    likelihoods: np.ndarray
    """Of each validation session."""


def _trial(prior: Prior, sessions: Sessions, starts: int, seed: int) -> _Trial:
    learning, validation = hold_out(sessions)
    best = search(prior, learning, starts, seed)[0].vector
    likelihoods = Likelihood(prior.layout, validation).per_session(best)
    return _Trial(prior.layout.spec, prior.layout.unpack(best), likelihoods)


def choose_design(training: Training, settings: FitSettings) -> tuple[Design, HistoryChoice | None]:
    """The covariates. The default set uses the visit's history only if validation favours it.

    Where states alone explain the order of pages, page-to-page effects would only blur them.
    """

    def design(covariates: CovariateSet) -> Design:
        return learn_design(
            training.sample, covariates, settings.time_of_day, settings.weekday, training.categories
        )

    if settings.covariates != "default":
        return design(settings.covariates), None
    sessions = sample_of_symbols(training.sample, 30_000)
    short, full = design("short"), design("default")
    # The same model and seed whatever was asked for, so that all fits of one data set agree.
    plain = settings.model_copy(update={"variant": "mlsl"})
    without = _trial(prior_of(short, 3, plain), sessions, 3, 0).likelihoods.sum()
    with_history = _trial(prior_of(full, 3, plain), sessions, 1, 0).likelihoods.sum()
    gain = float(with_history - without) / hold_out(sessions)[1].modelled_lengths.sum()
    choice = HistoryChoice(used=gain > 0, gain_per_view=gain)
    return with_patterns(full, training.sample) if choice.used else short, choice


def _candidate(trial: _Trial, best: _Trial, validation: Sessions) -> Candidate:
    views = validation.modelled_lengths.sum()
    behind = best.likelihoods - trial.likelihoods
    labels = validation.exit_labels()
    risk = filter_sessions(trial.spec, [tabulate(trial.spec, trial.values)], validation).exit_risk
    chances = np.where(labels == 1, risk, 1 - risk)[labels >= 0]
    return Candidate(
        states=trial.spec.states,
        log_likelihood_per_view=trial.likelihoods.sum() / views,
        shortfall=behind.sum() / views,
        standard_error=behind.std() * np.sqrt(len(behind)) / views,
        exit_log_loss=-np.log(chances).mean() if len(chances) else None,
        smallest_share=state_shares(trial.spec, trial.values, validation).sum(0).min() / views,
    )


def pick_states(candidates: list[Candidate], validation_sessions: int) -> StateChoice:
    """The fewest states that predict as well as the best, none of them nearly empty."""
    best = min(candidates, key=lambda candidate: candidate.shortfall)
    usable = [c for c in candidates if c.smallest_share >= _SMALLEST_SHARE] or candidates[:1]
    lead = min(c.shortfall for c in usable)
    chosen = next(c for c in usable if c.shortfall - lead <= max(c.standard_error, NEGLIGIBLE))
    text = (
        f"Models with {candidates[0].states} to {candidates[-1].states} states were fitted on the "
        f"earlier training sessions and judged on the latest {validation_sessions:,}. "
        f"With {best.states} states, the next page was predicted best"
    )
    if chosen is best:
        text += "." if chosen is usable[0] else ", and clearly better than with fewer."
    elif best not in usable:
        text += f", but one of them was nearly empty, so {chosen.states} states were chosen."
    else:
        text += (
            f", but {chosen.states} states do as well within chance or a negligible margin, "
            "and are easier to read."
        )
    return StateChoice(
        chosen=chosen.states,
        validation_sessions=validation_sessions,
        candidates=candidates,
        explanation=text,
    )


def choose_states(
    design: Design, training: Training, settings: FitSettings, progress: Progress
) -> StateChoice:
    learning, validation = hold_out(training.sample)
    design, trials = with_patterns_relearnt(design, learning), []
    for states in STATE_RANGE:
        done = sum(range(STATE_RANGE[0], states)) / sum(STATE_RANGE)
        progress(f"Trying {states} states", done)
        prior = prior_of(design, states, settings)
        trials.append(_trial(prior, training.sample, -(-settings.starts // 2), settings.seed))
    best = max(trials, key=lambda trial: trial.likelihoods.sum())
    return pick_states([_candidate(trial, best, validation) for trial in trials], len(validation))
