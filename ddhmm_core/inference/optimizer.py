"""Climbing the posterior of one model on one set of sessions."""

import numpy as np

from ddhmm_core.data.sessions import Sessions
from ddhmm_core.inference.curvature import RoughCurvature
from ddhmm_core.inference.posterior import Peak, Posterior, climb
from ddhmm_core.inference.priors import Prior
from ddhmm_core.model.fast.likelihood import Likelihood


class Climber:
    """Call with a start and `legs`: the steps to take between refreshes of the curvature."""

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
