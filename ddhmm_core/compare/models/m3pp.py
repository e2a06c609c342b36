"""The Markov modulated marked point process of Hatt and Feuerriegel (2020), fitted by EM.

The state in force after a view draws the next symbol from its own page chain. Unless that is
Exit, it also draws the gap to the next view from its own Hawkes intensity. Its stay is exponential
in clock time; if that ran out during the gap, it jumps to another state at the new view. So a gap
is evidence only once the view that ends it has arrived.
"""

from dataclasses import dataclass, replace

import numpy as np

from ddhmm_core.compare.models import markov
from ddhmm_core.compare.models.m3pp_recursion import backward, excitation, forward
from ddhmm_core.compare.models.markov import shrunk_shares, steps_of
from ddhmm_core.compare.models.protocol import Task, Tuning, as_filtered, best_of
from ddhmm_core.data.sessions import Sessions
from ddhmm_core.features.design import Design
from ddhmm_core.inference.training import sample_of_symbols
from ddhmm_core.model.online.filtering import Filtered
from ddhmm_core.util.errors import InputError
from ddhmm_core.util.parallel import on_all_cores

SHORTEST_GAP = 0.5
"""Seconds. Views logged at one instant would otherwise make a state of infinite pace."""
_USUAL_GAP = 30.0
_STARTS = 4


@dataclass(frozen=True, eq=False)
class Clicks:
    """Sessions as the model sees them, a value a view."""

    offsets: np.ndarray
    pages: np.ndarray
    following: np.ndarray
    """The next symbol; -1 if there is none to explain."""
    gap: np.ndarray
    """Seconds to the next view; 0 if there is none, and a usual gap in data without times."""
    timed: np.ndarray
    """Whether the gap was measured."""
    push: np.ndarray
    """The earlier clicks' Hawkes kernel at the end of the gap."""
    pushed: np.ndarray
    """Its integral over the gap."""
    can_exit: np.ndarray

    @classmethod
    def of(cls, sessions: Sessions, design: Design, memory: float, min_pages: int) -> "Clicks":
        pages, following = steps_of(design, sessions)
        goes_on = sessions.exit_labels() == 0
        seconds = np.roll(design.encode(sessions).seconds, -1)
        gap = goes_on * np.maximum(np.nan_to_num(seconds, nan=_USUAL_GAP), SHORTEST_GAP)
        fading = np.exp(-gap / memory)
        offsets = sessions.offsets.astype(np.int64)
        left = excitation(offsets, fading)
        timed, can_exit = goes_on & ~np.isnan(seconds), sessions.steps >= min_pages
        push, pushed = left * fading / memory, left * (1 - fading)
        return cls(offsets, pages, following, gap, timed, push, pushed, can_exit)


@dataclass(frozen=True, eq=False)
class Process:
    """Pages and symbols are coded as by `steps_of`. Rates are for each second."""

    design: Design
    min_pages: int
    memory: float
    """Seconds in which a click's excitement falls to 1/e."""
    entry: np.ndarray
    """[page, state]: the joint chance of the first page and state."""
    chain: np.ndarray
    """[state, page, next symbol]."""
    pace: np.ndarray
    """Each state's rate of clicks without excitement."""
    excitement: np.ndarray
    """The further clicks that one click sets off in each state."""
    leaving: np.ndarray
    """The rate at which each state's stay ends."""
    jumps: np.ndarray

    def clicks(self, sessions: Sessions) -> Clicks:
        return Clicks.of(sessions, self.design, self.memory, self.min_pages)

    def _intensity(self, clicks: Clicks) -> np.ndarray:
        return self.pace + np.outer(clicks.push, self.excitement)

    def _forward(self, clicks: Clicks) -> tuple[float, tuple[np.ndarray, ...]]:
        """The log-likelihood, and the arrays that `backward` takes."""
        waited = np.outer(clicks.gap, self.pace) + np.outer(clicks.pushed, self.excitement)
        density = (np.log(self._intensity(clicks)) - waited) * clicks.timed[:, None]
        top = density.max(axis=1, initial=-np.inf)
        chain = self.chain.transpose(1, 2, 0)
        marks = chain[clicks.pages, clicks.following]
        marks[~clicks.can_exit] /= 1 - chain[clicks.pages[~clicks.can_exit], -1]
        marks[clicks.following < 0] = 1.0
        evidence = marks * np.exp(np.maximum(density - top[:, None], -200))
        stay = np.exp(-np.minimum(np.outer(clicks.gap, self.leaving), 30))
        first = self.entry[clicks.pages[clicks.offsets[:-1]]]
        entered = first.sum(axis=1, keepdims=True)
        known, chance = forward(clicks.offsets, first / entered, evidence, stay, self.jumps)
        total = np.log(entered).sum() + np.log(chance).sum() + top.sum()
        return total, (known, chance, evidence, stay)

    def filter(self, sessions: Sessions) -> Filtered:
        clicks = self.clicks(sessions)
        known = self._forward(clicks)[1][0]
        risk = (known * self.chain[:, clicks.pages, -1].T).sum(axis=1)
        return as_filtered(risk, sessions, self.min_pages, known)

    def improved(
        self, clicks: Clicks, pooled: np.ndarray, smoothing: float
    ) -> tuple[float, "Process"]:
        """This process's log-likelihood, and the process after one step of EM."""
        total, arrays = self._forward(clicks)
        states, ended, jumps = backward(clicks.offsets, *arrays, self.jumps)
        k, n, m = self.chain.shape
        starts, seen = clicks.offsets[:-1], (clicks.following >= 0) & clicks.can_exit
        cells = (clicks.pages * m + clicks.following)[seen]
        entry = np.array([np.bincount(clicks.pages[starts], w, n) for w in states[starts].T]).T
        counts = np.array([np.bincount(cells, w, n * m) for w in states[seen].T]).reshape(k, n, m)
        if self.min_pages > 1:
            # A page seen where Exit was barred stands for the exits that were drawn and refused.
            early = (clicks.following >= 0) & ~clicks.can_exit
            barred = np.zeros((n, m, k))
            np.add.at(barred, (clicks.pages[early], clicks.following[early]), states[early])
            exits = self.chain[:, :, -1]
            counts = counts + barred.transpose(2, 0, 1)
            counts[:, :, -1] += barred.sum(axis=1).T * exits / (1 - exits)

        share = states * clicks.timed[:, None] / self._intensity(clicks)
        exposure = clicks.gap @ states
        # A stay that ended within a gap lasted, on average, 1/rate less this part of the gap.
        overrun = clicks.gap[:, None] / np.maximum(1 - arrays[-1], 1e-12)
        lived = exposure + (ended * (1 / self.leaving - overrun)).sum(axis=0)
        return total, replace(
            self,
            entry=(entry + 0.1) / (entry + 0.1).sum(),
            chain=shrunk_shares(counts, pooled, smoothing),
            pace=(self.pace * share.sum(axis=0) + 1) / (exposure + _USUAL_GAP),
            excitement=(self.excitement * (clicks.push @ share) + 0.1)
            / (clicks.pushed @ states + 1),
            leaving=(ended.sum(axis=0) + 0.1) / (lived + _USUAL_GAP),
            jumps=shrunk_shares(jumps, 1 - np.eye(k), 1.0),
        )


def _start(task: Task, memory: float, pooled: np.ndarray, rng: np.random.Generator) -> Process:
    k, (n, m) = task.states, pooled.shape
    tastes = pooled * rng.lognormal(0, 0.7, (k, 1, m))
    return Process(
        design=task.design,
        min_pages=task.settings.min_pages,
        memory=memory,
        entry=np.full((n, k), 1 / (n * k)),
        chain=tastes / tastes.sum(axis=2, keepdims=True),
        pace=rng.lognormal(0, 1, k) / _USUAL_GAP,
        excitement=rng.uniform(0.1, 0.6, k),
        leaving=rng.lognormal(-1.5, 0.5, k) / _USUAL_GAP,
        jumps=(1 - np.eye(k)) / (k - 1),
    )


def tune(task: Task) -> Tuning:
    candidates = [
        {"memory_seconds": memory, "smoothing": smoothing}
        for memory in (10.0, 60.0, 300.0)
        for smoothing in (5.0, 50.0)
    ]
    few = replace(task, training=sample_of_symbols(task.training, 50_000))
    return best_of(few.without_covariates(), candidates, fit)


def fit(task: Task, tuning: Tuning) -> Process:
    """Optimise a few random starts on a sample, then the best of them on all sessions."""
    if task.training.times is None:
        raise InputError("The M3PP needs the time of each view. Fit data that has timestamps.")
    pooled = markov.fit(task, {"smoothing": 10.0}).chances

    def optimise(process: Process, clicks: Clicks, steps: int) -> tuple[float, Process]:
        before = -np.inf
        for _ in range(steps):
            log_likelihood, process = process.improved(clicks, pooled, tuning["smoothing"])
            if abs(log_likelihood - before) < 2e-5 * len(clicks.pages):
                break
            before = log_likelihood
        return log_likelihood, process

    rng = np.random.default_rng(task.settings.seed)
    starts = [_start(task, tuning["memory_seconds"], pooled, rng) for _ in range(_STARTS)]
    few = starts[0].clicks(sample_of_symbols(task.training, 12_000))
    _, best = max(on_all_cores(lambda start: optimise(start, few, 25), starts), key=lambda p: p[0])
    return optimise(best, best.clicks(task.training), 120)[1]
