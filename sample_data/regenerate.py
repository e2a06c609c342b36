"""Write the simulated sample and its true parameters: `python sample_data/regenerate.py`."""

import json
from pathlib import Path

import numpy as np

import ddhmm_core
from ddhmm_core.model.sample import SAMPLE_STATES, sample_parameters, sample_spec

SESSIONS, SEED = 2000, 1

if __name__ == "__main__":
    folder = Path(__file__).parent
    views = ddhmm_core.simulate(SESSIONS, seed=SEED)
    views["timestamp"] = views["timestamp"].dt.strftime("%Y-%m-%d %H:%M:%S")
    views.to_csv(folder / "sample_sessions.csv", index=False, lineterminator="\n")

    spec, values = sample_spec(), sample_parameters()
    numbers = {
        "start": values.start,
        "theta": values.stays["theta"],
        "c": values.stays["c"],
        "mean_stay": values.mean_stay(),
        "mu": values.mu,
        "delta": values.delta,
        "emissions_at_centre": values.emissions(),
        "state_effects": values.state_effects,
    }
    truth = {
        "note": "The true parameters of the simulated sample. See README.md in this folder.",
        "states": SAMPLE_STATES,
        "symbols": spec.symbols,
        "columns": spec.design.labels,
        "centres": [feature.centre for feature in spec.design.features],
        "scales": [feature.scale for feature in spec.design.features],
        **{name: np.round(array, 6).tolist() for name, array in numbers.items()},
    }
    lines = ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in truth.items())
    (folder / "true_parameters.json").write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")
