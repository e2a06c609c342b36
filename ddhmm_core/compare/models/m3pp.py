"""The Markov modulated marked point process of Hatt and Feuerriegel (2020), fitted by EM.

The state in force after a view decides whether the visitor exits, by its own logistic regression
on the page and the DD-HMM's covariates. If not, it draws the next page from its own page chain, and
the gap to that view from its own Hawkes intensity. Its stay is exponential in clock time; if that
ran out during the gap, it jumps to another state at the new view. So a gap is evidence only once
the view that ends it has arrived.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ddhmm_core.compare.models import markov
from ddhmm_core.compare.models.m3pp_recursion import backward, excitation, forward
from ddhmm_core.compare.models.markov import shrunk_shares, steps_of
from ddhmm_core.compare.models.protocol import (
    Task,
    Tuning,
    as_filtered,
    best_of,
    pages_and_covariates,
)
from ddhmm_core.data.sessions import Sessions
from ddhmm_core.features.design import Design
from ddhmm_core.inference.training import sample_of_symbols
from ddhmm_core.model.online.filtering import Filtered
from ddhmm_core.util.errors import InputError
from ddhmm_core.util.logistic import RidgeLogistic
from ddhmm_core.util.parallel import on_all_cores

SHORTEST_GAP = 0.5
"""Seconds. Views logged at one instant would otherwise make a state of infinite pace."""
_USUAL_GAP = 30.0
_STARTS = 4
_RIDGE_A_VIEW = 0.2
"""About the information in one view, which turns `smoothing` into a penalty on the exit effects."""


@dataclass(frozen=True, eq=False)
class Clicks:
    """Sessions as the model sees them, a value a view."""

    offsets: np.ndarray
    pages: np.ndarray
    following: np.ndarray
    """The next page; -1 if there is none to explain."""
    exited: np.ndarray
    at_risk: np.ndarray
    """Whether an exit was possible, and it is known whether one followed."""
    rows: np.ndarray
    """[view, column]: an intercept, the page and the covariates."""
    gap: np.ndarray
    """Seconds to the next view; 0 if there is none, and a usual gap in data without times."""
    timed: np.ndarray
    """Whether the gap was measured."""
    push: np.ndarray
    """The earlier clicks' Hawkes kernel at the end of the gap."""
    pushed: np.ndarray
    """Its integral over the gap."""

    @classmethod
    def of(cls, sessions: Sessions, design: Design, memory: float, min_pages: int) -> "Clicks":
        pages, following = steps_of(design, sessions)
        labels = sessions.exit_labels()
        goes_on = labels == 0
        seconds = np.roll(design.encode(sessions).seconds, -1)
        gap = goes_on * np.maximum(np.nan_to_num(seconds, nan=_USUAL_GAP), SHORTEST_GAP)
        fading = np.exp(-gap / memory)
        offsets = sessions.offsets.astype(np.int64)
        left = excitation(offsets, fading)
        return cls(
            offsets=offsets,
            pages=pages,
            following=np.where(goes_on, following, -1),
            exited=labels == 1,
            at_risk=(labels >= 0) & (sessions.steps >= min_pages),
            rows=np.insert(pages_and_covariates(design, sessions), 0, 1, axis=1),
            gap=gap,
            timed=goes_on & ~np.isnan(seconds),
            push=left * fading / memory,
            pushed=left * (1 - fading),
        )

    def regress_exits(
        self, model: RidgeLogistic, weights: np.ndarray, start: np.ndarray, towards: np.ndarray
    ) -> np.ndarray:
        """The effects of `rows` on the log-odds of exit, with a weight for each view."""
        weights = (weights * self.at_risk).astype(np.float32)
        return model.fit(self.rows, self.exited, start, towards, weights)


class Pooled(NamedTuple):
    """The fit without states, towards which each state is shrunk."""

    chain: np.ndarray
    exit_effects: np.ndarray


@dataclass(frozen=True, eq=False)
class Process:
    """Pages are coded as by `steps_of`. Rates are for each second."""

    design: Design
    min_pages: int
    memory: float
    """Seconds in which a click's excitement falls to 1/e."""
    entry: np.ndarray
    """[page, state]: the joint chance of the first page and state."""
    chain: np.ndarray
    """[state, page, next page], for a visitor who goes on."""
    exit_effects: np.ndarray
    """[state, column of `Clicks.rows`]."""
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

    def _exit_chance(self, clicks: Clicks) -> np.ndarray:
        return expit((clicks.rows @ self.exit_effects.T).clip(-30, 30))

    def _forward(self, clicks: Clicks) -> tuple[float, tuple[np.ndarray, ...]]:
        """The log-likelihood, and the arrays that `backward` takes."""
        waited = np.outer(clicks.gap, self.pace) + np.outer(clicks.pushed, self.excitement)
        density = (np.log(self._intensity(clicks)) - waited) * clicks.timed[:, None]
        top = density.max(axis=1, initial=-np.inf)
        marks = self.chain.transpose(1, 2, 0)[clicks.pages, clicks.following]
        marks[clicks.following < 0] = 1.0
        exits = self._exit_chance(clicks) * clicks.at_risk[:, None]
        marks *= np.where((clicks.exited & clicks.at_risk)[:, None], exits, 1 - exits)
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
        risk = (known * self._exit_chance(clicks)).sum(axis=1)
        return as_filtered(risk, sessions, self.min_pages, known)

    def improved(self, clicks: Clicks, pooled: Pooled, smoothing: float) -> tuple[float, "Process"]:
        """This process's log-likelihood, and the process after one step of EM."""
        total, arrays = self._forward(clicks)
        states, ended, jumps = backward(clicks.offsets, *arrays, self.jumps)
        k, n, _ = self.chain.shape
        starts, seen = clicks.offsets[:-1], clicks.following >= 0
        cells = (clicks.pages * n + clicks.following)[seen]
        entry = np.array([np.bincount(clicks.pages[starts], w, n) for w in states[starts].T]).T
        counts = np.array([np.bincount(cells, w, n * n) for w in states[seen].T]).reshape(k, n, n)
        newton_step = RidgeLogistic(_RIDGE_A_VIEW * smoothing, iterations=1, max_step=1.0)
        exit_effects = [
            clicks.regress_exits(newton_step, weights, effects, pooled.exit_effects)
            for weights, effects in zip(states.T, self.exit_effects, strict=True)
        ]

        share = states * clicks.timed[:, None] / self._intensity(clicks)
        exposure = clicks.gap @ states
        # A stay that ended within a gap lasted, on average, 1/rate less this part of the gap.
        overrun = clicks.gap[:, None] / np.maximum(1 - arrays[-1], 1e-12)
        lived = exposure + (ended * (1 / self.leaving - overrun)).sum(axis=0)
        return total, replace(
            self,
            entry=(entry + 0.1) / (entry + 0.1).sum(),
            chain=shrunk_shares(counts, pooled.chain, smoothing),
            exit_effects=np.array(exit_effects),
            pace=(self.pace * share.sum(axis=0) + 1) / (exposure + _USUAL_GAP),
            excitement=(self.excitement * (clicks.push @ share) + 0.1)
            / (clicks.pushed @ states + 1),
            leaving=(ended.sum(axis=0) + 0.1) / (lived + _USUAL_GAP),
            jumps=shrunk_shares(jumps, 1 - np.eye(k), 1.0),
        )


def _pooled(task: Task, clicks: Clicks) -> Pooled:
    regression, zeros = RidgeLogistic(1.0, 25, 1.0, 0.01), np.zeros(clicks.rows.shape[1])
    return Pooled(
        chain=markov.fit(task, {"smoothing": 10.0}).chances[:, :-1],
        exit_effects=clicks.regress_exits(regression, np.ones(len(clicks.rows)), zeros, zeros),
    )


def _start(task: Task, memory: float, pooled: Pooled, rng: np.random.Generator) -> Process:
    k, n = task.states, len(pooled.chain)
    tastes = pooled.chain * rng.lognormal(0, 0.7, (k, 1, n))
    exit_effects = np.tile(pooled.exit_effects, (k, 1))
    exit_effects[:, 0] += rng.normal(0, 0.7, k)
    return Process(
        design=task.design,
        min_pages=task.settings.min_pages,
        memory=memory,
        entry=np.full((n, k), 1 / (n * k)),
        chain=tastes / tastes.sum(axis=2, keepdims=True),
        exit_effects=exit_effects,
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
    return best_of(few, candidates, fit)


def fit(task: Task, tuning: Tuning) -> Process:
    """Optimise a few random starts on a sample, then the best of them on all sessions."""
    if task.training.times is None:
        raise InputError("The M3PP needs the time of each view. Fit data that has timestamps.")
    memory = tuning["memory_seconds"]
    everything = Clicks.of(task.training, task.design, memory, task.settings.min_pages)
    pooled = _pooled(task, everything)

    def optimise(process: Process, clicks: Clicks, steps: int) -> tuple[float, Process]:
        before = -np.inf
        for _ in range(steps):
            log_likelihood, process = process.improved(clicks, pooled, tuning["smoothing"])
            if abs(log_likelihood - before) < 2e-5 * len(clicks.pages):
                break
            before = log_likelihood
        return log_likelihood, process

    rng = np.random.default_rng(task.settings.seed)
    starts = [_start(task, memory, pooled, rng) for _ in range(_STARTS)]
    few = starts[0].clicks(sample_of_symbols(task.training, 12_000))
    _, best = max(on_all_cores(lambda start: optimise(start, few, 25), starts), key=lambda p: p[0])
    return optimise(best, everything, 120)[1]
