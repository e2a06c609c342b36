"""The paper's heterogeneity: each session has its own normal effect for every pair of states."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import logsumexp
from scipy.stats.qmc import MultivariateNormalQMC

from ddhmm_core.data.sessions import Sessions
from ddhmm_core.inference.curvature import Preconditioner
from ddhmm_core.inference.posterior import Posterior, optimize
from ddhmm_core.inference.priors import PAPER_PRIORS, Prior
from ddhmm_core.model.fast.likelihood import Likelihood
from ddhmm_core.model.layout import Layout
from ddhmm_core.model.online.filtering import filter_sessions
from ddhmm_core.model.online.step import tabulate
from ddhmm_core.model.parameters import Parameters
from ddhmm_core.model.spec import Spec

DRAWS = 64
_EM_ROUNDS = 5


@dataclass(frozen=True, eq=False)
class PerPair:
    """The effects are integrated out by quasi-Monte Carlo, as an even mixture of `DRAWS` models."""

    spec: Spec
    """A DD-HMM, whose effects act on μ, or a plain HMM, where they act on logit θ too."""
    values: Parameters
    spread: float
    """The standard deviation of every effect."""

    @cached_property
    def members(self) -> list[Parameters]:
        k = self.spec.states
        normal = MultivariateNormalQMC(np.zeros(k * k), rng=0).random(DRAWS).reshape(-1, k, k)
        effects = normal * (1 - np.eye(k) * self.spec.has_durations)
        return [self.values.changed(spread=each).given_effect(self.spread) for each in effects]

    def exit_risk(self, sessions: Sessions) -> np.ndarray:
        """The filter gets a group for each member, and so learns a session's effects as it goes."""
        each = [tabulate(self.spec, member) for member in self.members]
        mixture = each[0]._replace(
            start=np.concatenate([tables.start for tables in each]) / DRAWS,
            moves=np.concatenate([tables.moves for tables in each]),
        )
        return filter_sessions(self.spec, [mixture], sessions).exit_risk

    def _by_member(self, sessions: Sessions) -> np.ndarray:
        layout = Layout(self.spec)
        likelihood = Likelihood(layout, sessions)
        return np.array([likelihood.per_session(layout.pack(member)) for member in self.members])

    def log_likelihoods(self, sessions: Sessions) -> np.ndarray:
        return logsumexp(self._by_member(sessions), axis=0, b=1 / DRAWS)

    def refitted(self, training: Sessions) -> "PerPair":
        """With the same spread, by stochastic EM: draw each session's member, then optimise."""
        layout, rng, model = Layout(self.spec), np.random.default_rng(0), self
        prior, vector = Prior(layout, PAPER_PRIORS), layout.pack(self.values)
        shifts = [layout.pack(member) - vector for member in self.members]
        scale = Preconditioner(prior, training).scale(vector, len(training))
        for _ in range(_EM_ROUNDS):
            noise = rng.gumbel(size=(DRAWS, len(training)))
            drawn = (model._by_member(training) + noise).argmax(axis=0)
            parts = [
                (Likelihood(layout, training.take(drawn == i)), shifts[i]) for i in np.unique(drawn)
            ]

            def given_members(at: np.ndarray, parts: list = parts) -> tuple[float, np.ndarray]:
                values, gradients = zip(*(part(at + shift) for part, shift in parts), strict=True)
                return sum(values), sum(gradients)

            vector = optimize(Posterior(given_members, prior), vector, scale, 15, 0.03).vector
            model = replace(model, values=layout.unpack(vector))
        return model
