"""A first-order Markov chain on page categories and Exit."""

from dataclasses import dataclass

import numpy as np

from ddhmm_core.compare.models.protocol import Task, Tuning, as_filtered, best_of
from ddhmm_core.data.sessions import Sessions
from ddhmm_core.features.design import Design
from ddhmm_core.model.online.filtering import Filtered


def steps_of(design: Design, sessions: Sessions) -> tuple[np.ndarray, np.ndarray]:
    """For each view, its page and the symbol after it, which is -1 where the view has no label.

    Pages are the design's categories, then one for all others. Symbols add Exit, last.
    """
    other = len(design.categories)
    pages, labels = design.encode(sessions).pages, sessions.exit_labels()
    pages = np.where(pages < 0, other, pages)
    return pages, np.select([labels == 0, labels == 1], [np.roll(pages, -1), other + 1], -1)


def shrunk_shares(counts: np.ndarray, towards: np.ndarray, weight: float) -> np.ndarray:
    """Shares along the last axis, after adding `weight` observations spread as `towards`."""
    counts = counts + weight * towards / towards.sum(-1, keepdims=True)
    return counts / counts.sum(-1, keepdims=True)


@dataclass(frozen=True, eq=False)
class Chain:
    design: Design
    chances: np.ndarray
    """[page, next symbol], coded as by `steps_of`."""
    min_pages: int

    def filter(self, sessions: Sessions) -> Filtered:
        risk = self.chances[steps_of(self.design, sessions)[0], -1]
        return as_filtered(risk, sessions, self.min_pages)


def tune(task: Task) -> Tuning:
    candidates = [{"smoothing": weight} for weight in (1.0, 10.0, 100.0)]
    return best_of(task.without_covariates(), candidates, fit)


def fit(task: Task, tuning: Tuning) -> Chain:
    pages, following = steps_of(task.design, task.training)
    usable = task.examples(task.training)[0]
    n = len(task.design.categories) + 1
    counts = np.zeros((n, n + 1))
    np.add.at(counts, (pages[usable], following[usable]), 1)
    chances = shrunk_shares(counts, counts.sum(0) + 0.5, tuning["smoothing"])
    return Chain(task.design, chances, task.settings.min_pages)
