"""What every comparison model offers, and the parts that they share."""

import importlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, cast

import numpy as np

from ddhmm_core.compare.models.catalogue import MODELS
from ddhmm_core.data.selection import hold_out
from ddhmm_core.data.sessions import Sessions
from ddhmm_core.features.design import Design
from ddhmm_core.inference.settings import FitSettings
from ddhmm_core.model.online.filtering import Filtered
from ddhmm_core.util.errors import InputError
from ddhmm_core.util.progress import Progress, silent

Tuning = dict[str, float]
"""The settings that validation chose, by name."""


@dataclass(frozen=True, eq=False)
class Task:
    """What a model learns from. It never holds test sessions."""

    training: Sessions
    design: Design
    """The DD-HMM's covariates."""
    settings: FitSettings
    states: int = 3
    """Ignored by models without states."""
    progress: Progress = silent

    def split(self) -> tuple["Task", Sessions]:
        """The task on the earlier training sessions, and the later ones to validate on."""
        learning, validation = hold_out(self.training)
        return replace(self, training=learning, progress=silent), validation

    def without_covariates(self) -> "Task":
        """For models that build their own features, or need none."""
        full = self.design
        bare = Design(categories=full.categories, extras=full.extras, timezone=full.timezone)
        return replace(self, design=bare)

    def examples(self, sessions: Sessions) -> tuple[np.ndarray, np.ndarray]:
        """Which views there is something to learn from, and whether each of those was an exit."""
        labels = sessions.exit_labels()
        usable = (labels >= 0) & (sessions.steps >= self.settings.min_pages)
        return usable, labels[usable] == 1

    def loss(self, risk: np.ndarray, sessions: Sessions) -> float:
        """The summed log loss of a per-view risk, by which all models are tuned."""
        usable, exited = self.examples(sessions)
        return float(-np.log(np.where(exited, risk[usable], 1 - risk[usable]).clip(1e-6)).sum())


class Detector(Protocol):
    """A fitted model. `FittedModel` is one."""

    def filter(self, sessions: Sessions) -> Filtered:
        """Exit risk and states from the views so far. Without states, `states` has no columns."""


class Baseline(Protocol):
    """A module of this package."""

    def tune(self, task: Task) -> Tuning: ...

    def fit(self, task: Task, tuning: Tuning) -> Detector: ...


def baseline(key: str) -> Baseline:
    """The module of the model with this key in `MODELS`."""
    try:
        return cast(Baseline, importlib.import_module(f"{__package__}.{MODELS[key].module}"))
    except ModuleNotFoundError as error:
        if error.name not in ("jax", "jaxlib", "optax"):
            raise
        raise InputError(
            "The LSTM needs JAX and Optax, and one is missing. Install ddhmm's lstm extra "
            '(pip install ".[lstm]" in its folder), then compare again.'
        ) from error


def best_of(
    task: Task, candidates: Sequence[Tuning], fit: Callable[[Task, Tuning], Detector]
) -> Tuning:
    """The candidate that predicts the validation sessions' exits best."""
    learning, validation = task.split()
    losses = []
    for done, candidate in enumerate(candidates):
        task.progress("Tuning", done / len(candidates))
        losses.append(task.loss(fit(learning, candidate).filter(validation).exit_risk, validation))
    return candidates[int(np.nanargmin(losses))]


def pages_and_covariates(design: Design, sessions: Sessions) -> np.ndarray:
    """A row a view: its page as indicators, then its covariates, without an intercept."""
    pages = design.encode(sessions).pages[:, None] == np.arange(len(design.categories))
    return np.column_stack([pages, design.view_rows(sessions)[:, 1:]]).astype(np.float32)


def as_filtered(
    risk: np.ndarray, sessions: Sessions, min_pages: int, states: np.ndarray | None = None
) -> Filtered:
    """Apply the DD-HMM's rules: no exit before `min_pages`, and no risk from a purchase on."""
    steps = sessions.steps
    order_step = np.repeat(
        np.where(sessions.purchased, sessions.order_step, np.inf), sessions.lengths
    )
    risk = np.where(steps < min_pages, 0.0, risk.astype(np.float64))
    risk[steps >= order_step] = np.nan
    states = np.empty((len(steps), 0)) if states is None else states
    return Filtered(risk, np.where((steps > order_step)[:, None], np.nan, states))
