"""The problem as a JAX scan with automatic gradients, sessions bucketed by length."""

import jax
import jax.numpy as jnp
import numpy as np

from benchmarks.peers.problem import Problem, Timing, median_seconds

jax.config.update("jax_enable_x64", True)


def _bucket(blocks: dict, x: np.ndarray, symbols: np.ndarray, valid: np.ndarray) -> jax.Array:
    """The log-likelihood of sessions padded to one length. Arrays are [step, session, ...]."""
    steps, sessions, _ = x.shape
    k, m, _ = blocks["state_effects"].shape
    ages, c = jnp.arange(1.0, steps + 1), jnp.exp(blocks["c"])[:, None]
    growth = jnp.diff(ages**c, prepend=0.0)
    stay = jnp.exp(jax.nn.log_sigmoid(-blocks["theta"])[:, None] * growth)
    logits = blocks["mu"][..., None] + blocks["delta"][..., None] * ages
    jump = jax.nn.softmax(logits - 1e30 * jnp.eye(k)[..., None], axis=1) * (1 - stay)[:, None]

    logits = jnp.einsum("tnf,kmf->tnkm", x, blocks["state_effects"]).at[0, :, :, m - 1].set(-1e30)
    seen = jnp.take_along_axis(jax.nn.softmax(logits), symbols[:, :, None, None], axis=3)[..., 0]
    seen = jnp.where(valid[..., None], seen, 1.0)

    def step(belief: jax.Array, chances: jax.Array) -> tuple[jax.Array, jax.Array]:
        belief = belief * chances[..., None]
        total = belief.sum(axis=(1, 2))
        belief = belief / total[:, None, None]
        entering = jnp.einsum("nsd,sjd->nj", belief, jump)
        return jnp.concatenate([entering[..., None], (belief * stay)[..., :-1]], 2), jnp.log(total)

    first = jnp.zeros((sessions, k, steps)).at[:, :, 0].set(jax.nn.softmax(blocks["start"]))
    return (jax.lax.scan(step, first, seen)[1] * valid).sum()


def bucketed(problem: Problem) -> list:
    lengths = problem.lengths
    starts, sizes = np.cumsum(lengths) - lengths, np.ceil(np.log2(lengths))
    buckets = []
    for size in np.unique(sizes):
        steps = np.arange(lengths[sizes == size].max())[:, None]
        valid = steps < lengths[sizes == size]
        rows = (starts[sizes == size] + steps) * valid
        buckets.append(jax.device_put((problem.x[rows], problem.symbols[rows], valid)))
    return buckets


def log_likelihood(blocks: dict, buckets: list) -> jax.Array:
    return sum(_bucket(blocks, *bucket) for bucket in buckets)


def measure(problem: Problem) -> Timing:
    evaluate = jax.jit(jax.value_and_grad(log_likelihood))
    blocks, buckets = jax.device_put(problem.blocks), bucketed(problem)
    seconds = median_seconds(lambda: jax.block_until_ready(evaluate(blocks, buckets)), 100)
    value, by_block = evaluate(blocks, buckets)
    return Timing(seconds, float(value), problem.free_gradient(by_block))
