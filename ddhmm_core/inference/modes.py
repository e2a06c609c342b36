"""Finding the best posterior mode among many local ones.

Starts race in rounds. Each round climbs a little further on more of the data, and keeps the
better climbers. Every start begins from the fit of a single state, which settles the effects
that all states share.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

import numpy as np

from ddhmm_core.clickstream.sessions import Sessions
from ddhmm_core.inference.curvature import RoughCurvature
from ddhmm_core.inference.posterior import Peak, Posterior, climb
from ddhmm_core.inference.priors import Prior
from ddhmm_core.inference.training import sample_of_symbols
from ddhmm_core.model.layout import Layout
from ddhmm_core.model.likelihood import Likelihood
from ddhmm_core.model.parameters import Parameters
from ddhmm_core.parallel import on_all_cores
from ddhmm_core.progress import Progress, portion, silent


@dataclass(frozen=True)
class _Round:
    keep: float
    """The share of the starts that take part."""
    symbols: float
    legs: tuple[int, ...]
    """Steps between refreshes of the curvature."""
    cost: float


_ROUNDS = (
    _Round(1, 30_000, (35,), 0.35),
    _Round(1 / 3, 80_000, (40,), 0.25),
    _Round(1 / 6, np.inf, (50, 100, 100), 0.40),
)


class Climber:
    """Climbs the posterior of one model on one set of sessions."""

    def __init__(self, prior: Prior, sessions: Sessions, rough: RoughCurvature | None = None):
        self.sessions = sessions
        self.posterior = Posterior(Likelihood(prior.layout, sessions), prior)
        self.rough = rough or RoughCurvature(prior, sessions)

    def __call__(self, vector: np.ndarray, legs: tuple[int, ...], tolerance: float = 0.03) -> Peak:
        for steps in legs:
            scale = self.rough.scale(vector, len(self.sessions))
            peak = climb(self.posterior, vector, scale, steps, tolerance)
            vector = peak.vector
            if peak.evaluations < steps:
                break
        return peak


def _pooled(prior: Prior, sessions: Sessions) -> Parameters:
    layout = Layout(prior.layout.spec.model_copy(update={"states": 1}))
    climber = Climber(Prior(layout, prior.priors), sample_of_symbols(sessions, 80_000))
    return layout.unpack(climber(np.zeros(layout.size), (15, 40)).vector)


def _start(layout: Layout, pooled: Parameters, rng: np.random.Generator) -> np.ndarray:
    values = layout.unpack(np.zeros(layout.size))
    values.state_effects[:] = pooled.state_effects
    values.shared_effects[:] = pooled.shared_effects
    values.exit_effects[:] = pooled.exit_effects
    tastes = values.state_effects[:, :, 0]
    tastes += rng.normal(0, rng.uniform(0.5, 1.5), tastes.shape)
    values.theta[:] = rng.uniform(0.05, 0.5, len(tastes))
    values.spread[:] = rng.normal(0, 0.5, values.spread.shape)
    return layout.pack(values)


def _ticker(progress: Progress, stage: str, total: int) -> Callable[[], None]:
    done = count(1)
    progress(stage, 0.0)
    return lambda: progress(stage, next(done) / total)


def search(
    prior: Prior, sessions: Sessions, starts: int, seed: int, progress: Progress = silent
) -> list[Peak]:
    """The peaks that the finalists reached, the best first."""
    layout = prior.layout
    progress("Finding a starting point", 0.0)
    pooled, rough = _pooled(prior, sessions), RoughCurvature(prior, sessions)
    rng = np.random.default_rng(seed)
    peaks = [Peak(_start(layout, pooled, rng), -np.inf) for _ in range(starts)]
    done = 0.0
    for number, race in enumerate(_ROUNDS, 1):
        peaks = peaks[: max(round(starts * race.keep), 1)]
        part = sessions if np.isinf(race.symbols) else sample_of_symbols(sessions, race.symbols)
        climber = Climber(prior, part, rough)
        stage = f"Searching for the best fit (round {number} of {len(_ROUNDS)})"
        tick = _ticker(portion(progress, done, done + race.cost), stage, len(peaks))
        done += race.cost

        def run(peak: Peak, climber=climber, race=race, tick=tick) -> Peak:  # type: ignore
            peak = climber(peak.vector, race.legs)
            tick()
            return peak

        peaks = sorted(on_all_cores(run, peaks), key=lambda peak: -peak.height)
    return peaks
