"""NumPyro's NUTS on the JAX likelihood, with each chain compiled as one scan."""

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.infer import NUTS

from benchmarks.peers.problem import BLOCKS, Chains, Problem, cpu_seconds
from benchmarks.peers.with_jax import bucketed, log_likelihood
from ddhmm_core.inference.laplace import Laplace
from ddhmm_core.inference.settings import FitSettings


def sample(problem: Problem, around: Laplace, settings: FitSettings, curvature: bool) -> Chains:
    layout, buckets = problem.layout, bucketed(problem)
    basis, precision = layout.basis.toarray(), problem.prior.sd**-2

    def potential(vector: jax.Array) -> jax.Array:
        full = basis @ vector
        blocks = {name: full[layout.full[name]].reshape(layout.shapes[name]) for name in BLOCKS}
        # Dirichlet(2) and Beta(2, 2), with their Jacobians.
        start = 2 * jax.nn.log_softmax(blocks["start"]).sum()
        theta = 2 * jax.nn.log_sigmoid(jnp.array([[1], [-1]]) * blocks["theta"]).sum()
        return 0.5 * precision @ vector**2 - start - theta - log_likelihood(blocks, buckets)

    fixed_metric = {
        "dense_mass": True,
        "adapt_mass_matrix": False,
        "inverse_mass_matrix": jnp.asarray(around.scale @ around.scale.T),
    }
    kernel = NUTS(potential_fn=potential, **(fixed_metric if curvature else {}))

    def step(state: tuple, _: None) -> tuple:
        state = kernel.sample(state, (), {})
        return state, (state.z, state.num_steps, state.diverging)

    def chain(key: jax.Array) -> tuple:
        state = kernel.init(key, settings.warmup, jnp.asarray(around.mode), (), {})
        return jax.lax.scan(step, state, length=settings.warmup + settings.draws)[1]

    keys = jax.random.split(jax.random.PRNGKey(settings.seed), settings.chains)
    compiled = jax.jit(chain).lower(keys[0]).compile()
    start = cpu_seconds()
    chains = jax.block_until_ready([compiled(key) for key in keys])
    seconds = cpu_seconds() - start
    vectors, steps, diverging = (
        np.array(values)[:, settings.warmup :] for values in zip(*chains, strict=True)
    )
    return Chains(vectors, seconds, steps.mean(), int(diverging.sum()))
