"""One likelihood problem, as plain arrays that every peer can read."""

import importlib
import os
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from types import ModuleType

import numpy as np

from ddhmm_core.data.sessions import Sessions
from ddhmm_core.inference.priors import DEFAULT_PRIORS, Prior
from ddhmm_core.model.fast.packing import symbol_counts
from ddhmm_core.model.layout import Layout
from ddhmm_core.model.sample import sample_parameters, sample_spec, simulate_sample

BLOCKS = ("start", "theta", "c", "mu", "delta", "state_effects")


@dataclass(frozen=True)
class Problem:
    layout: Layout
    vector: np.ndarray
    sessions: Sessions
    lengths: np.ndarray
    """Symbols in each session."""
    symbols: np.ndarray
    x: np.ndarray

    @property
    def prior(self) -> Prior:
        return Prior(self.layout, DEFAULT_PRIORS)

    @property
    def blocks(self) -> dict[str, np.ndarray]:
        """The parameters without constraints, in the order of the kernel's full vector."""
        full, layout = self.layout.basis @ self.vector, self.layout
        return {name: full[layout.full[name]].reshape(layout.shapes[name]) for name in BLOCKS}

    def free_gradient(self, by_block: dict[str, np.ndarray]) -> np.ndarray:
        full = np.zeros(self.layout.basis.shape[0])
        for name, gradient in by_block.items():
            full[self.layout.full[name]] = np.ravel(gradient)
        return self.layout.basis_transposed @ full


@dataclass(frozen=True)
class Timing:
    seconds: float
    value: float
    gradient: np.ndarray


@dataclass(frozen=True)
class Chains:
    vectors: np.ndarray
    """[chain, draw, free coordinate]."""
    seconds: float
    """Of the processor, for warm-up and sampling."""
    steps: float
    """Gradients for each kept draw."""
    divergences: int


def symbols_of(sessions: Sessions) -> np.ndarray:
    """Simulated sessions' pages, each followed by its Exit if it has one."""
    exits = sessions.offsets[1:][sessions.exited]
    return np.insert(sessions.pages.astype(int), exits, len(sessions.categories))


def make_problem(sessions: int) -> Problem:
    """The sample's model with 3 states, 9 symbols and the paper's 4 covariates."""
    spec, truth = sample_spec(), sample_parameters()
    design = spec.design.with_terms(list(spec.design.features), list(spec.design.columns[:5]))
    layout = Layout(spec.model_copy(update={"design": design}))
    values = truth.map(lambda array: array[..., :5] if array.ndim == 3 else array)
    data = simulate_sample(sessions).sessions
    visits = design.encode(data)
    lengths = symbol_counts(visits)
    x = design.rows(visits, lengths).astype(float)
    return Problem(layout, layout.pack(values), data, lengths, symbols_of(data), x)


def installed(peers: dict[str, str]) -> Iterator[tuple[str, ModuleType]]:
    """The name and module of each peer that can be imported."""
    for name, module in peers.items():
        try:
            yield name, importlib.import_module(f"benchmarks.peers.{module}")
        except ImportError as error:
            print(f"{name} skipped: {error}")


def use_one_core() -> None:
    """For threads and processes that start from now on, on systems that allow it."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])


def cpu_seconds() -> float:
    """Of this process and of the children that have ended."""
    return sum(os.times()[:4])


def median_seconds(call: Callable[[], object], repeats: int) -> float:
    call()
    times = []
    for _ in range(repeats):
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return float(np.median(times))
