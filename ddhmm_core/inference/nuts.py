"""Sampling the PyMC model with nutpie."""

import time
import warnings
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ddhmm_core.inference.laplace import Laplace
from ddhmm_core.inference.posterior import Density, Posterior
from ddhmm_core.inference.precondition import reshaped
from ddhmm_core.inference.priors import Prior
from ddhmm_core.inference.settings import FitSettings
from ddhmm_core.util.progress import Progress, portion

TARGET_ACCEPT = 0.95
_HARMLESS = "(?s).*([Oo]bject mode|[Cc]annot cache|BLAS|faster on contiguous)"
_PILOT_WARMUP = 300
_THINNINGS = (1, 1.4, 2, 3, 4, 6, 8)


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

    def __init__(
        self, likelihood: Density, prior: Prior, around: Laplace, settings: FitSettings
    ) -> None:
        with warnings.catch_warnings():
            # On large data the Op is called through Python, and releases the GIL while it works.
            warnings.filterwarnings("ignore", message=_HARMLESS)
            import nutpie
            import pytensor

            # Only numba is needed. A C++ compiler that cannot link would stop the fit.
            with pytensor.config.change_flags(cxx=""):
                from ddhmm_core.inference.pymc_model import build_model

                self._model = build_model(likelihood, prior, around, settings.chains)
                self._compiled = nutpie.compile_pymc_model(self._model)
        self._settings = settings
        self._sampler: Any = None

    def start(self, around: Laplace, tune: int, draws: int, seed: int) -> None:
        import nutpie

        self._sampler = nutpie.sample(
            self._compiled.with_data(centre=around.mode, scale=np.ascontiguousarray(around.scale)),
            draws=draws,
            tune=tune,
            chains=self._settings.chains,
            cores=self._settings.chains,
            seed=seed,
            target_accept=TARGET_ACCEPT,
            progress_bar=False,
            blocking=False,
        )
        self._sampler.model = self._model  # It owns memory that must outlive the chains.
        self._trace, self._drawn, self._pause = None, np.zeros(1), 1.0

    def wait_for(self, needed: int, stage: str, progress: Progress) -> Any:
        """The trace, once every chain has made this many draws, tuning included."""
        while self._drawn.min() < needed:
            progress(stage, float(np.minimum(self._drawn / needed, 1).mean()))
            try:
                self._trace = self._sampler.wait(timeout=self._pause)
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


def _thinned(trace: Any, around: Laplace, draws: int, thinning: float) -> RawChains:
    kept, stats = (np.arange(draws) * thinning).astype(int), trace["sample_stats"]
    diverging = stats["diverging"].to_numpy()[:, : int(draws * thinning)].astype(bool)
    return RawChains(
        vectors=around.mode + trace["posterior"]["z"].to_numpy()[:, kept] @ around.scale.T,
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
    first three quarters are a pilot run, which improves the coordinates.
    """
    progress("Compiling the sampler", 0.0)
    chains, tune = _Chains(likelihood, prior, around, settings), settings.warmup
    try:
        if settings.warmup >= _PILOT_WARMUP:
            tune = settings.warmup // 4
            pilot = settings.warmup - tune
            share = pilot / (settings.warmup + settings.draws)
            chains.start(around, tune, pilot - tune, settings.seed + 2**32)
            trace = chains.wait_for(pilot, "Warming up", portion(progress, 0, share))
            z = trace["posterior"]["z"].to_numpy().reshape(-1, len(around.mode))
            around = reshaped(Posterior(likelihood, prior), around, z)
            progress = portion(progress, share, 1)
        thinnings = _THINNINGS if settings.extend else (1,)
        chains.start(around, tune, int(settings.draws * thinnings[-1]), settings.seed + 1)
        for thinning in thinnings:
            stage = "Sampling" if thinning == 1 else "Sampling for longer, until the chains agree"
            trace = chains.wait_for(tune + int(settings.draws * thinning), stage, progress)
            yield _thinned(trace, around, settings.draws, thinning)
    finally:
        chains.stop()
