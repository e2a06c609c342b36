"""The paper's recovery study, and how often the 95% intervals cover the truth.

python -m benchmarks.recovery --plot docs/images/recovery.png    quick fits, 50 to 5,000 sessions
python -m benchmarks.recovery --method nuts --sessions 100 400   the same with NUTS

As in the paper, each repeat draws its own parameters. They come from the default priors, with
Exit and Order made rarer so that sessions are about as long as the paper's.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from ddhmm_core.inference.estimation import estimate
from ddhmm_core.inference.priors import DEFAULT_PRIORS, Prior
from ddhmm_core.inference.relabelling import matching
from ddhmm_core.inference.settings import FitSettings
from ddhmm_core.inference.training import Training
from ddhmm_core.model.layout import Layout
from ddhmm_core.model.parameters import Parameters
from ddhmm_core.model.sample import sample_population, sample_spec
from ddhmm_core.model.simulation import simulate_sessions

SIZES = (50, 100, 200, 300, 400, 500, 5000)
SPEC = sample_spec()
GROUPS = {"start": "π", "theta": "θ", "c": "c", "mu": "μ", "delta": "δ", "gamma": "γ", "beta": "β"}


def draw_truth(repeat: int) -> Parameters:
    layout = Layout(SPEC)
    rng = np.random.default_rng([repeat, 7])
    truth = layout.unpack(Prior(layout, DEFAULT_PRIORS).draws(1, rng)[0])
    truth.state_effects[:, -2:, 0] -= 1.0
    return layout.unpack(layout.pack(truth))


def groups(values: Parameters) -> dict[str, np.ndarray]:
    """Each group's distinct values along the last axis."""
    lead, effects = values.start.shape[:-1], values.state_effects
    jumps = (..., [0, 1, 2], [1, 0, 0])
    return {
        "start": values.start,
        "theta": values.stays["theta"],
        "c": values.stays["c"],
        "mu": values.mu[jumps],
        "delta": values.delta[jumps],
        "gamma": effects[..., 0].reshape(*lead, -1),
        "beta": effects[..., 1:].reshape(*lead, -1),
    }


def one_fit(sessions: int, repeat: int, settings: FitSettings) -> list[dict]:
    truth, seed = draw_truth(repeat), repeat * 10_000 + sessions
    population = sample_population(10 * sessions, seed)
    data = simulate_sessions(SPEC, truth, population, sessions, seed).sessions
    training = Training.of(data)
    fit = estimate(training, settings, design=SPEC.design)
    order = matching(truth.emissions(), fit.model.point.emissions())
    point, draws = (groups(each.relabelled(order)) for each in (fit.model.point, fit.model.draws))
    rows = []
    for group, true in groups(truth).items():
        lower, upper = np.quantile(draws[group], [0.025, 0.975], axis=0)
        flagged = ("emissions" if group in ("gamma", "beta") else group) in fit.report.uneven
        rows.append(
            {
                "sessions": sessions,
                "group": GROUPS[group],
                "error": np.abs(point[group] - true).mean(),
                "coverage": ((lower <= true) & (true <= upper)).mean(),
                "flagged": flagged,
                "pages": data.lengths.mean(),
            }
        )
    return rows


def plot(results: pd.DataFrame, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 4.8), layout="constrained")
    panels = figure.subplots(2, 4, sharex=True).ravel()
    for panel, (group, rows) in zip(panels, results.groupby("group", sort=False), strict=False):
        errors = rows.groupby("sessions")["error"].agg(["mean", "std"])
        low, high = (errors["mean"] - errors["std"]).clip(lower=0), errors["mean"] + errors["std"]
        panel.fill_between(errors.index, low, high, color="#0072B2", alpha=0.15, linewidth=0)
        panel.plot(errors.index, errors["mean"], "o-", color="#0072B2", markersize=4)
        panel.set(title=group, xscale="log", ylim=(0, None))
        panel.set_xticks([50, 500, 5000], ["50", "500", "5,000"])
        panel.tick_params(labelbottom=True)
        panel.spines[["top", "right"]].set_visible(False)
    panels[-1].remove()
    figure.supxlabel("Sessions")
    figure.supylabel("Mean absolute error (± 1 sd over repeats)")
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", default="quick")
    parser.add_argument("--sessions", type=int, nargs="+", default=SIZES)
    parser.add_argument("--repeats", type=int, default=10)
    parser.add_argument("--plot", type=Path)
    options = parser.parse_args()
    settings = FitSettings(method=options.method, chains=2, warmup=200, draws=400)
    results = pd.DataFrame(
        row
        for sessions in options.sessions
        for repeat in range(options.repeats)
        for row in one_fit(sessions, repeat, settings)
    )
    print(f"Pages a session: {results['pages'].mean():.1f}")
    for measure in ("error", "coverage", "flagged"):
        table = results.pivot_table(measure, "sessions", "group", sort=False, margins=True)
        print(f"\n{measure}\n{table.round(3)}")
    print(f"\ncoverage by flag\n{results.groupby('flagged')['coverage'].agg(['mean', 'size'])}")
    if options.plot:
        plot(results, options.plot)


if __name__ == "__main__":
    main()
