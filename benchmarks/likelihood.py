"""Likelihood and gradient on one core, beside Stan and JAX, which must give the same numbers.

python -m benchmarks.likelihood

Stan needs `pip install cmdstanpy`, and CmdStan in the folder that CMDSTAN names. Its flags are in
`peers/with_stan.py`. Times are those of the processor.
"""

import argparse

import numpy as np

from benchmarks.peers.problem import installed, make_problem, median_seconds, use_one_core
from ddhmm_core.model import reference
from ddhmm_core.model.fast.likelihood import Likelihood
from ddhmm_core.model.online.filtering import filter_sessions
from ddhmm_core.model.online.step import tabulate

PEERS = {"JAX": "with_jax", "Stan": "with_stan"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sessions", type=int, default=460)
    options = parser.parse_args()
    use_one_core()
    problem = make_problem(options.sessions)
    likelihood = Likelihood(problem.layout, problem.sessions, parallel=False)
    value, gradient = likelihood(problem.vector)
    ours = median_seconds(lambda: likelihood(problem.vector), 2000)
    print(f"{problem.sessions.n_views:,} views, log-likelihood {value:.6f}")
    print(f"ddhmm  {ours * 1e3:8.3f} ms")
    spec, values = problem.layout.spec, problem.layout.unpack(problem.vector)
    cuts = np.cumsum(problem.lengths)[:-1]
    each = list(zip(np.split(problem.symbols, cuts), np.split(problem.x, cuts), strict=True))
    twins = {
        "reference": lambda: [reference.log_likelihood(spec, values, *one) for one in each],
        "online filter": lambda: filter_sessions(spec, [tabulate(spec, values)], problem.sessions),
    }
    for name, twin in twins.items():
        seconds = median_seconds(twin, 5)
        print(
            f"{name}, without a gradient: {seconds * 1e3:.3f} ms, {seconds / ours:.0f} times ours"
        )
    for name, module in installed(PEERS):
        peer = module.measure(problem)
        np.testing.assert_allclose(peer.value, value, rtol=1e-10)
        np.testing.assert_allclose(peer.gradient, gradient, atol=1e-7)
        print(
            f"{name:6} {peer.seconds * 1e3:8.3f} ms, {peer.seconds / ours:.1f} times ours; "
            f"differences: value {abs(peer.value - value):.0e}, "
            f"gradient {np.abs(peer.gradient - gradient).max():.0e}"
        )


if __name__ == "__main__":
    main()
