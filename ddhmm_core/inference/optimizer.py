"""Preconditioned L-BFGS on the posterior of one model and one set of sessions."""

import numpy as np

from ddhmm_core.data.sessions import Sessions
from ddhmm_core.inference.curvature import Preconditioner
from ddhmm_core.inference.posterior import Mode, Posterior, optimize
from ddhmm_core.inference.priors import Prior
from ddhmm_core.model.fast.likelihood import Likelihood


class Optimizer:
    """Call with a start and `legs`: the steps to take between refreshes of the curvature."""

    def __init__(
        self, prior: Prior, sessions: Sessions, preconditioner: Preconditioner | None = None
    ):
        self.sessions = sessions
        self.posterior = Posterior(Likelihood(prior.layout, sessions), prior)
        self.preconditioner = preconditioner or Preconditioner(prior, sessions)

    def __call__(self, vector: np.ndarray, legs: tuple[int, ...], tolerance: float = 0.03) -> Mode:
        for steps in legs:
            scale = self.preconditioner.scale(vector, len(self.sessions))
            mode = optimize(self.posterior, vector, scale, steps, tolerance)
            vector = mode.vector
            if mode.evaluations < steps:
                break
        return mode
