"""The problem in Stan, timed inside its sampler so that PyStan's HTTP layer does not count."""

import contextlib
import io
import time
from pathlib import Path

import numpy as np
import stan

from benchmarks.peers.problem import Problem, Timing

_NAMES = {"start": "start_logits", "theta": "logit_theta", "c": "log_c", "state_effects": "effects"}


def measure(problem: Problem) -> Timing:
    shape, blocks = problem.layout.spec.shape, problem.blocks
    exit_mask = np.zeros(len(problem.symbols))
    exit_mask[np.cumsum(problem.lengths) - problem.lengths] = -700
    data = {
        "K": shape.states, "M": shape.symbols, "F": shape.state_columns, "N": len(problem.symbols),
        "S": len(problem.lengths), "D": int(problem.lengths.max()), "lengths": problem.lengths,
        "symbols": problem.symbols + 1, "x": problem.x, "exit_mask": exit_mask,
    }  # fmt: skip
    point = {_NAMES.get(name, name): values for name, values in blocks.items()}
    point["effects"] = point["effects"].transpose(0, 2, 1)
    point = {name: values.tolist() for name, values in point.items()}

    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        model = stan.build((Path(__file__).parent / "ddhmm.stan").read_text(), data)

        def run(draws: int) -> np.ndarray:
            start = time.perf_counter()
            fit = model.sample(
                num_chains=1, num_warmup=0, num_samples=draws, init=[point], stepsize=1e-5,
                max_depth=6,
            )  # fmt: skip
            return np.array([time.perf_counter() - start, (fit["n_leapfrog__"] + 1).sum()])

        def fastest(draws: int) -> np.ndarray:
            return min((run(draws) for _ in range(3)), key=lambda result: result[0] / result[1])

        seconds, gradients = fastest(10) - fastest(2)
        free = model.unconstrain_pars(point)
        value, flat = model.log_prob(free), np.array(model.grad_log_prob(free))

    pieces = np.split(flat, np.cumsum([values.size for values in blocks.values()])[:-1])
    by_block = dict(zip(blocks, pieces, strict=True))
    for name in ("mu", "delta"):  # Stan stores matrices by column.
        by_block[name] = by_block[name].reshape(shape.states, -1).T
    return Timing(seconds / gradients, value, problem.free_gradient(by_block))
