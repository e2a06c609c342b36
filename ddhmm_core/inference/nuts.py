"""Sampling the PyMC model with nutpie."""

import time
import warnings
from collections.abc import Generator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ddhmm_core.inference.laplace import Laplace
from ddhmm_core.inference.posterior import Density
from ddhmm_core.inference.precondition import reshaped
from ddhmm_core.inference.priors import Prior
from ddhmm_core.inference.settings import FitSettings
from ddhmm_core.inference.target import Bend, Target, frame_of
from ddhmm_core.util.collector import collector_paused
from ddhmm_core.util.progress import Progress, portion

_HARMLESS = "(?s).*([Oo]bject mode|[Cc]annot cache|BLAS|faster on contiguous|ArviZ is undergoing)"
_PILOT_WARMUP = 300
_THINNINGS = (1, 1.4, 2, 3, 4, 6, 8)
_TRAJECTORY = 2.2
"""In the pilot's steps, which are a little short. A standard normal's orbit turns at π."""


class _Steps(NamedTuple):
    target_accept: float
    maxdepth: int = 10


_USUAL, _CAREFUL = _Steps(0.85), _Steps(0.95)


def _steps_after(pilot: Any) -> _Steps:
    """Small steps if the pilot diverged. Otherwise trajectories stop once they are long enough,
    since NUTS would double one that ends just short of its turn."""
    stats = pilot["sample_stats"]
    if stats["diverging"].to_numpy().any():
        return _CAREFUL
    steps = _TRAJECTORY / stats["step_size"].to_numpy().mean()
    return _USUAL._replace(maxdepth=int(np.clip(np.ceil(np.log2(steps + 1)), 3, _USUAL.maxdepth)))


@dataclass(frozen=True, eq=False)
class RawChains:
    vectors: np.ndarray
    """[chain, draw, free coordinate]."""
    stats: dict[str, np.ndarray]
    """The sampler's statistics, each [chain, draw]. `diverging` covers the draws skipped too."""
    thinning: float
    divergences: int


class _Chains:
    """The compiled model, and the chains that it runs in the background."""

    def __init__(self, target: Target, around: Laplace, settings: FitSettings) -> None:
        with warnings.catch_warnings(), collector_paused():
            # On large data the Op is called through Python, and releases the GIL while it works.
            warnings.filterwarnings("ignore", message=_HARMLESS)
            import nutpie
            import pytensor

            # Only numba is needed. A C++ compiler that cannot link would stop the fit.
            with pytensor.config.change_flags(cxx=""):
                from ddhmm_core.inference.pymc_model import build_model

                self._model = build_model(target, frame_of(around), settings.chains)
                self._compiled = nutpie.compile_pymc_model(self._model)
        self._settings = settings
        self._sampler: Any = None

    def start(self, around: Laplace, tune: int, draws: int, seed: int, steps: _Steps) -> None:
        import nutpie

        self._sampler = nutpie.sample(
            self._compiled.with_data(frame=frame_of(around)),
            draws=draws,
            tune=tune,
            chains=self._settings.chains,
            cores=self._settings.chains,
            seed=seed,
            progress_bar=False,
            blocking=False,
            **steps._asdict(),
        )
        self._sampler.model = self._model  # It owns memory that must outlive the chains.
        self._trace, self._drawn, self._pause = None, np.zeros(1), 1.0
        self._began = time.monotonic()

    def wait_for(self, needed: int, stage: str, progress: Progress) -> Any:
        """The trace, once every chain has made this many draws, tuning included."""
        while self._drawn.min() < needed:
            progress(stage, float(np.minimum(self._drawn / needed, 1).mean()))
            done = self._drawn.min()
            left = (time.monotonic() - self._began) * (needed / done - 1) if done else np.inf
            try:
                self._trace = self._sampler.wait(timeout=min(self._pause, left + 0.1))
            except TimeoutError:
                started = time.thread_time()
                with warnings.catch_warnings(action="ignore"):  # Of chains without draws.
                    self._trace = self._sampler.inspect()
                self._pause = max(1.0, 30 * (time.thread_time() - started))
            self._drawn = _drawn(self._trace)
        return self._trace

    def stop(self) -> None:
        self._sampler = None  # nutpie stops the chains of a sampler that is dropped.


def _drawn(trace: Any) -> np.ndarray:
    """The draws that each chain has made, warm-up included."""
    groups = (trace[name] for name in ("warmup_sample_stats", "sample_stats"))
    return np.sum([np.isfinite(group["energy"].to_numpy()).sum(axis=1) for group in groups], axis=0)


def _thinned(trace: Any, bend: Bend, around: Laplace, draws: int, thinning: float) -> RawChains:
    kept, stats = (np.arange(draws) * thinning).astype(int), trace["sample_stats"]
    diverging = stats["diverging"].to_numpy()[:, : int(draws * thinning)].astype(bool)
    z = trace["posterior"]["z"].to_numpy()[:, kept]
    return RawChains(
        vectors=bend.free_vectors(around.mode + z @ around.scale.T),
        stats={
            "diverging": np.logical_or.reduceat(diverging, kept, axis=1),
            **{
                name: stats[name].to_numpy()[:, kept] for name in ("energy", "n_steps", "step_size")
            },
        },
        thinning=thinning,
        divergences=int(diverging.sum()),
    )


def run_chains(
    likelihood: Density, prior: Prior, around: Laplace, settings: FitSettings, progress: Progress
) -> Generator[RawChains, None, None]:
    """Yield `settings.draws` draws from each chain, then as many from ever longer stretches.

    The chains start at scattered points near the mode, and run until the generator is closed.
    What is yielded does not depend on how far they have run ahead. Of a long enough warm-up, the
    first three quarters are a pilot run, which improves the coordinates and chooses the steps.
    """
    progress("Compiling the sampler", 0.0)
    target = Target(likelihood, prior, around)
    chains, tune = _Chains(target, around, settings), settings.warmup
    steps = _CAREFUL
    try:
        if settings.warmup >= _PILOT_WARMUP:
            tune = settings.warmup // 4
            pilot = settings.warmup - tune
            share = pilot / (settings.warmup + settings.draws)
            chains.start(around, tune, pilot - tune, settings.seed + 2**32, _USUAL)
            trace = chains.wait_for(pilot, "Warming up", portion(progress, 0, share))
            z = trace["posterior"]["z"].to_numpy().reshape(-1, len(around.mode))
            around = reshaped(partial(target, frame=frame_of(around)), around, z)
            steps, progress = _steps_after(trace), portion(progress, share, 1)
        thinnings = _THINNINGS if settings.extend else (1,)
        chains.start(around, tune, int(settings.draws * thinnings[-1]), settings.seed + 1, steps)
        for thinning in thinnings:
            stage = "Sampling" if thinning == 1 else "Sampling for longer, until the chains agree"
            trace = chains.wait_for(tune + int(settings.draws * thinning), stage, progress)
            yield _thinned(trace, target.bend, around, settings.draws, thinning)
    finally:
        chains.stop()
