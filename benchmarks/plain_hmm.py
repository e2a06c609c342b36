"""Fitting a plain categorical HMM, beside hmmlearn: `python -m benchmarks.plain_hmm`.

The sessions never end in Exit, whose mask at the first step hmmlearn cannot express. ddhmm runs
its whole default search. hmmlearn gets one start at a time, and is stopped as soon as it has
reached ddhmm's log-likelihood.
"""

import argparse
import time
from dataclasses import replace

import numpy as np
from hmmlearn.base import ConvergenceMonitor
from hmmlearn.hmm import CategoricalHMM

from ddhmm_core.inference.estimation import estimate
from ddhmm_core.inference.settings import FitSettings
from ddhmm_core.inference.training import Training
from ddhmm_core.model.sample import simulate_sample


class _Until(ConvergenceMonitor):
    def __init__(self, goal: float) -> None:
        super().__init__(tol=1e-3, n_iter=1000, verbose=False)
        self.goal = goal

    @property
    def converged(self) -> bool:
        return self.history[-1] >= self.goal or super().converged


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sessions", type=int, default=2000)
    count = parser.parse_args().sessions
    sessions = simulate_sample(count).sessions
    sessions = replace(sessions, unfinished=np.ones(count, bool))
    settings = FitSettings(variant="mlsl", covariates="none")
    estimate(Training.of(sessions.take(slice(100))), settings)

    for starts in (settings.starts, 1):
        began = time.perf_counter()
        fit = estimate(Training.of(sessions), settings.model_copy(update={"starts": starts}))
        seconds, reached = time.perf_counter() - began, fit.report.log_likelihood
        print(f"ddhmm, {starts} starts, with intervals: {seconds:.2f} s, {reached:.2f}")
    for seed in range(5):
        peer = CategoricalHMM(3, n_iter=1000, random_state=seed, implementation="scaling")
        peer.monitor_ = _Until(reached)
        began = time.perf_counter()
        peer.fit(sessions.pages[:, None].astype(int), sessions.lengths)
        seconds = time.perf_counter() - began
        print(f"hmmlearn, start {seed}: {seconds:.2f} s, {peer.monitor_.history[-1]:.2f}")


if __name__ == "__main__":
    main()
