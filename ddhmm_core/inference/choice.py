"""Choices made on validation sessions: the latest fifth of the training data, never the test."""

from dataclasses import dataclass

import numpy as np

from ddhmm_core.data.selection import hold_out
from ddhmm_core.data.sessions import Sessions
from ddhmm_core.features.design import Design
from ddhmm_core.inference.multistart import search
from ddhmm_core.inference.optima import state_shares
from ddhmm_core.inference.priors import Prior, priors_for
from ddhmm_core.inference.replication import replicate
from ddhmm_core.inference.report import GOOD_KAPPA, Candidate, Replication, StateChoice
from ddhmm_core.inference.settings import FitSettings
from ddhmm_core.inference.training import Training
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
_ALIKE = 0.85
_USEFUL_SHARE = 0.05
"""Of views: the least that each state of the default model must hold."""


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
    replication: Replication | None


def _trial(prior: Prior, sessions: Sessions, settings: FitSettings) -> _Trial:
    learning, validation = hold_out(sessions)
    best = search(prior, learning, -(-settings.starts // 2), settings.seed)[0].vector
    likelihoods = Likelihood(prior.layout, validation).per_session(best)
    halves = None if prior.layout.spec.exit_step else replicate(prior, sessions, settings)
    return _Trial(prior.layout.spec, prior.layout.unpack(best), likelihoods, halves)


def _candidate(trial: _Trial, best: _Trial, validation: Sessions) -> Candidate:
    views = validation.modelled_lengths.sum()
    behind = best.likelihoods - trial.likelihoods
    labels = validation.exit_labels()
    risk = filter_sessions(trial.spec, [tabulate(trial.spec, trial.values)], validation).exit_risk
    chances = np.where(labels == 1, risk, 1 - risk)[labels >= 0]
    pages = trial.values.pages()
    overlaps = np.triu(np.minimum(pages[:, None], pages).sum(axis=-1), 1)
    return Candidate(
        states=trial.spec.states,
        log_likelihood_per_view=trial.likelihoods.sum() / views,
        shortfall=behind.sum() / views,
        standard_error=behind.std() * np.sqrt(len(behind)) / views,
        exit_log_loss=-np.log(chances).mean() if len(chances) else None,
        smallest_share=state_shares(trial.spec, trial.values, validation).sum(0).min() / views,
        kappa=trial.replication.kappa if trial.replication else None,
        overlap=0.0 if trial.spec.exit_step else overlaps.max(),
    )


def _fault(candidate: Candidate) -> str:
    """Why a number of states is not worth having, or "" if it is."""
    kappa, share = candidate.kappa, candidate.smallest_share
    if share < (_SMALLEST_SHARE if kappa is None else _USEFUL_SHARE):
        return f"one state held only {share:.1%} of the views"
    if candidate.overlap > _ALIKE:
        return "two states showed nearly the same pages"
    if kappa is not None and kappa < GOOD_KAPPA:
        return f"earlier and later sessions gave different states (κ = {kappa:.2f})"
    return ""


def pick_states(candidates: list[Candidate], validation_sessions: int) -> StateChoice:
    """Of the numbers without a `_fault`, the fewest that predict as well as the best of them."""
    usable = [candidate for candidate in candidates if not _fault(candidate)]
    text = (
        f"Models with {candidates[0].states} to {candidates[-1].states} states were fitted on the "
        f"earlier training sessions and judged on the latest {validation_sessions:,}."
    )
    text += "".join(f" With {c.states} states, {_fault(c)}." for c in candidates if _fault(c))
    if candidates[-1].states < STATE_RANGE[-1]:
        text += " So no more were tried."
    if usable:
        best = min(usable, key=lambda candidate: candidate.shortfall)
        margins = ((c, max(c.standard_error, NEGLIGIBLE)) for c in usable)
        chosen = next(c for c, margin in margins if c.shortfall - best.shortfall <= margin)
        among = "Of the rest, " if len(usable) < len(candidates) else ""
        text += f" {among}{best.states} states predicted the next page best"
        if chosen is not best:
            text += f", but {chosen.states} do as well within chance or a negligible margin"
        text += "."
    else:
        chosen = max(candidates, key=lambda candidate: candidate.kappa or 0)
        text += f" None passed, and {chosen.states} states came closest."
    if usable and chosen.kappa is not None:
        text += f" With {chosen.states}, the states come back (κ = {chosen.kappa:.2f})."
    return StateChoice(
        chosen=chosen.states,
        validation_sessions=validation_sessions,
        candidates=candidates,
        explanation=text,
    )


def choose_states(
    design: Design, training: Training, settings: FitSettings, progress: Progress
) -> StateChoice:
    """Try ever more states. The default model stops once they no longer replicate."""
    validation, trials = hold_out(training.sample)[1], []
    for states in STATE_RANGE:
        done = sum(range(STATE_RANGE[0], states)) / sum(STATE_RANGE)
        progress(f"Trying {states} states", done)
        trials.append(_trial(prior_of(design, states, settings), training.sample, settings))
        best = max(trials, key=lambda trial: trial.likelihoods.sum())
        candidates = [_candidate(trial, best, validation) for trial in trials]
        faults = [bool(_fault(candidate)) for candidate in candidates]
        if trials[-1].replication and faults[-1] and not all(faults):
            break
    choice = pick_states(candidates, len(validation))
    choice.replication = trials[STATE_RANGE.index(choice.chosen)].replication
    return choice
