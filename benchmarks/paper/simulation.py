"""Shops without covariates, made from the sample's by changing its pages, stays and jumps."""

from itertools import combinations

import numpy as np
from scipy.optimize import brentq

from benchmarks.paper.judging import PAPER
from ddhmm_core.features.design import Design
from ddhmm_core.model.parameters import Parameters
from ddhmm_core.model.sample import sample_parameters, sample_population, sample_spec
from ddhmm_core.model.simulation import Simulated, simulate_sessions
from ddhmm_core.model.spec import Spec

DESIGN = Design(categories=sample_spec().design.categories)
SPEC = Spec(design=DESIGN, states=3, min_pages=PAPER.min_pages)
_POPULATION = sample_population(5000)


def overlap(values: Parameters) -> float:
    """The share of their mix of pages that two states have in common, averaged over the pairs."""
    return float(np.mean([np.minimum(a, b).sum() for a, b in combinations(values.pages(), 2)]))


def shop(blend: float = 0.0, c: float | None = None, with_delta: bool = True) -> Parameters:
    """The sample's shop, with its mean stays and each state's chances of Order and Exit.

    A share `blend` of each state's other pages comes from a mix that all states have in common.
    `c` replaces every state's own, and without δ a jump does not depend on the stay before it.
    """
    usual = sample_parameters()
    emissions = usual.emissions()
    going_on = emissions[:, :-2].sum(axis=1, keepdims=True)
    own = emissions[:, :-2] / going_on
    emissions[:, :-2] = going_on * ((1 - blend) * own + blend * own.mean(axis=0))
    values = usual.changed(
        state_effects=np.log(emissions)[..., None],
        c=usual.stays["c"] if c is None else np.full(SPEC.states, float(c)),
        delta=usual.delta * with_delta,
    )

    def excess(theta: float, state: int) -> float:
        stays = values.changed(theta=np.full(SPEC.states, theta)).mean_stay()
        return stays[state] - usual.mean_stay()[state]

    theta = [brentq(excess, 1e-4, 0.999, args=(state,)) for state in range(SPEC.states)]
    return values.changed(theta=np.array(theta))


def simulate(spec: Spec, values: Parameters, count: int, seed: int) -> Simulated:
    return simulate_sessions(spec, values, _POPULATION, count, seed, PAPER.max_pages)
