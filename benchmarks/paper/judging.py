"""Fitting a hidden Markov model, and judging it on test sessions."""

from typing import Any, NamedTuple

import numpy as np

from benchmarks.accuracy import ranged
from ddhmm_core.compare.verdict import signed_points
from ddhmm_core.data.sessions import Sessions
from ddhmm_core.features.design import Design
from ddhmm_core.inference.estimation import estimate
from ddhmm_core.inference.settings import FitSettings
from ddhmm_core.inference.training import Training
from ddhmm_core.model.fast.likelihood import Likelihood
from ddhmm_core.model.fitted import FittedModel
from ddhmm_core.model.layout import Layout
from ddhmm_core.risk.metrics import Measured, rank, resample

PAPER = FitSettings(preset="paper")


def fit(sessions: Sessions, design: Design | None = None, **changes: Any) -> FittedModel:
    """The posterior mode under the paper's preset, with these changes to its settings."""
    settings = PAPER.model_copy(update=changes)
    return estimate(Training.of(sessions), settings, design=design, intervals=False).model


def with_known_pages(sessions: Sessions, design: Design) -> Sessions:
    """The sessions that have a likelihood: those whose every category is in the design."""
    pages = design.encode(sessions).pages
    return sessions.take(np.minimum.reduceat(pages, sessions.offsets[:-1]) >= 0)


class Judged(NamedTuple):
    """A model on test sessions. Subtracting two gives their paired difference."""

    auroc: Measured
    log_likelihood: Measured
    """For each view."""

    @classmethod
    def of(cls, test: Sessions, risk: np.ndarray, log_likelihoods: np.ndarray) -> "Judged":
        """From each view's exit risk and each session's log-likelihood."""
        views = test.fitted_lengths
        bundle, weights = resample(np.arange(len(test)), seed=0)
        top, bottom = (weights @ np.bincount(bundle, each) for each in (log_likelihoods, views))
        per_view = Measured(log_likelihoods.sum() / views.sum(), top / bottom, -np.inf, 0.0)
        return cls(rank(risk, test, PAPER.min_pages).measure("auroc"), per_view)

    def __sub__(self, other: "Judged") -> "Judged":
        return Judged(self.auroc - other.auroc, self.log_likelihood - other.log_likelihood)

    def estimates(self) -> dict[str, float]:
        return {name: measured.estimate for name, measured in self._asdict().items()}

    def as_gains(self) -> dict[str, str]:
        return {
            "AUROC points": signed_points(self.auroc.interval()),
            "Log-likelihood a view": ranged(self.log_likelihood.interval(), "+.4f"),
        }


def judge(model: FittedModel, test: Sessions) -> Judged:
    layout = Layout(model.spec)
    log_likelihoods = Likelihood(layout, test).per_session(layout.pack(model.point))
    return Judged.of(test, model.filter(test).exit_risk, log_likelihoods)
