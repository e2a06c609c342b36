"""How often the default fit's 95% intervals cover the truth, for what the pages show.

    python -m benchmarks.coverage RUN --sessions 400 5000 --repeats 40 20

RUN, a default fit, is the truth. Each repeat simulates sessions from it and fits them afresh. The
lift is that of contacting everybody once, with an effectiveness of 20%.
"""

import argparse
from dataclasses import replace

import numpy as np
import pandas as pd

import ddhmm_core
from ddhmm_core.diagnostics.checks import assess
from ddhmm_core.inference.estimation import estimate
from ddhmm_core.inference.relabelling import matching
from ddhmm_core.inference.settings import FitSettings
from ddhmm_core.inference.training import Training
from ddhmm_core.model.fitted import FittedModel
from ddhmm_core.model.population import Population
from ddhmm_core.model.simulation import simulate_sessions
from ddhmm_core.results.estimates import summarise
from ddhmm_core.util.interval import Interval
from ddhmm_core.whatif.engine.proposal import fit_sampler
from ddhmm_core.whatif.engine.replay import Intervention, Policy
from ddhmm_core.whatif.engine.simulator import EVERYBODY, Simulator, interval_of
from ddhmm_core.whatif.engine.tree import TreeSampler
from ddhmm_core.whatif.review import lift_of

AGES = np.array([1, 2, 3, 5, 10])
QUANTITIES = {
    "pages": lambda v: v.pages(),
    "leaving": lambda v: v.emissions()[..., -1],
    "jumps": lambda v: v.jumps(AGES)[..., ~np.eye(v.start.shape[-1], dtype=bool), :],
    "start": lambda v: v.start,
    "mean stay": lambda v: v.mean_stay(),
    "renewal": lambda v: v.renewal(AGES),
    "effects": lambda v: v.exit_effects,
}


def lift(model: FittedModel, sampler: TreeSampler, nodes: int, seed: int) -> Interval:
    k = model.spec.states
    simulator = Simulator(model, replace(sampler, tables=model.tables[0]), nodes, seed)
    contact, policies = Intervention(np.ones((k, k)), k - 1), [Policy(), Policy(EVERYBODY, 0.2)]
    return interval_of(lift_of(simulator.outcomes(simulator.signal, contact, policies).values, 1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run")
    parser.add_argument("--sessions", type=int, nargs="+", default=(400, 5000, 100_000))
    parser.add_argument("--repeats", type=int, nargs="+", default=(150, 150, 150))
    parser.add_argument("--checked", type=int, default=20, help="Repeats that run the checks too.")
    options = parser.parse_args()
    run = ddhmm_core.load(options.run)
    truth, spec = run.model, run.model.spec
    population = Population.observed(spec.design, run.training)
    sampler = fit_sampler(truth, run.training, 100)
    true_lift = lift(truth, sampler, 1_000_000, 0).estimate
    for count, repeats in zip(options.sessions, options.repeats, strict=True):
        rows = []
        for repeat in range(repeats):
            seed, settings = count + repeat, FitSettings(states=spec.states)
            sessions = simulate_sessions(spec, truth.point, population, count, seed).sessions
            training = Training.of(sessions)
            fit = estimate(training, settings, design=spec.design)
            order = matching(truth.point.emissions(), fit.model.point.emissions())
            point, draws = (each.relabelled(order) for each in (fit.model.point, fit.model.draws))
            model = replace(fit.model, point=point, draws=draws)
            row = {"intervals unflagged": not fit.report.uneven}
            for name, quantity in QUANTITIES.items():
                true, (_, lower, upper) = quantity(truth.point), summarise(model, quantity)
                row[name] = ((lower <= true) & (true <= upper)).mean()
            found = lift(model, sampler, 150_000, seed)
            row["lift"] = found.lower <= true_lift <= found.upper
            if repeat < options.checked:
                shares = np.nanmean(fit.model.filter(training.sample).states, axis=0).tolist()
                health = assess(fit, shares, settings, training.sample)
                row["every check passed"] = health.grade == "pass"
            rows.append(row)
        results = pd.DataFrame(rows).astype(float).agg(["mean", "sem"]).T
        print(f"{count:,} sessions, {repeats} repeats\n{results.round(3)}\n", flush=True)


if __name__ == "__main__":
    main()
