"""Sampling the PyMC model with nutpie."""

import time
import warnings
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ddhmm_core.inference.laplace import Laplace
from ddhmm_core.inference.posterior import Density
from ddhmm_core.inference.priors import Prior
from ddhmm_core.inference.settings import FitSettings
from ddhmm_core.progress import Progress

TARGET_ACCEPT = 0.9
_THINNINGS = (1, 1.4, 2, 3, 4, 6, 8)


@dataclass(frozen=True, eq=False)
class RawChains:
    vectors: np.ndarray
    """[chain, draw, free coordinate]."""
    stats: dict[str, np.ndarray]
    """The sampler's statistics, each [chain, draw]. `diverging` covers the draws skipped too."""
    thinning: float
    divergences: int


def _start(likelihood: Density, prior: Prior, around: Laplace, settings: FitSettings) -> Any:
    with warnings.catch_warnings():
        # The Op is called through Python, and releases the GIL while the kernel runs.
        warnings.filterwarnings("ignore", message=".*([Oo]bject mode|[Cc]annot cache|BLAS).*")
        import nutpie

        from ddhmm_core.inference.pymc_model import build_model

        compiled = nutpie.compile_pymc_model(build_model(likelihood, prior, around))
    return nutpie.sample(
        compiled,
        draws=int(settings.draws * (_THINNINGS[-1] if settings.extend else 1)),
        tune=settings.warmup,
        chains=settings.chains,
        cores=settings.chains,
        seed=settings.seed + 1,
        target_accept=TARGET_ACCEPT,
        progress_bar=False,
        blocking=False,
    )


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
    What is yielded does not depend on how far they have run ahead.
    """
    progress("Compiling the sampler", 0.0)
    sampler = _start(likelihood, prior, around, settings)
    try:
        trace, drawn, pause = None, np.zeros(1), 1.0
        for thinning in _THINNINGS if settings.extend else (1,):
            needed = settings.warmup + int(settings.draws * thinning)
            stage = "Sampling" if thinning == 1 else "Sampling for longer, until the chains agree"
            while drawn.min() < needed:
                progress(stage, float(np.minimum(drawn / needed, 1).mean()))
                try:
                    trace = sampler.wait(timeout=pause)
                except TimeoutError:
                    started = time.thread_time()
                    with warnings.catch_warnings(action="ignore"):  # Of chains without draws.
                        trace = sampler.inspect()
                    pause = max(1.0, 30 * (time.thread_time() - started))
                drawn = _drawn(trace)
            yield _thinned(trace, around, settings.draws, thinning)
    finally:
        del sampler  # nutpie stops the chains of a sampler that is dropped.
