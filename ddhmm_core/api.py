"""The public Python API: read, fit, load, score, simulate."""

import shutil
import tempfile
import weakref
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from ddhmm_core.data.options import ImportOptions
from ddhmm_core.data.prepared import Clickstream
from ddhmm_core.data.source import Source, read_source
from ddhmm_core.inference.settings import FitSettings
from ddhmm_core.model.variants import Variant
from ddhmm_core.scoring.scores import score_views
from ddhmm_core.util.errors import InputError
from ddhmm_core.workspace.run import Run


def read(source: Source, **options: Any) -> Clickstream:
    """Read files or a DataFrame. `options` are the import options, such as `timezone`."""
    if isinstance(options.get("rules"), str | Path):
        from ddhmm_core.data.categories.rules import read_rules

        options["rules"] = read_rules(Path(options["rules"]))
    return read_source(source, ImportOptions().changed(**options))


def fit(
    data: Source | Clickstream,
    out: str | Path | None = None,
    *,
    states: int | Literal["auto"] = 3,
    method: Literal["quick", "nuts"] = "quick",
    covariates: Literal["none", "paper", "default"] | None = None,
    variant: Variant = "ddhmm",
    preset: Literal["paper"] | None = None,
    time_of_day: Literal["none", "continuous", "bands"] = "none",
    weekday: bool = False,
    test_share: float = 0.25,
    seed: int = 0,
    min_pages: int | None = None,
    max_pages: int | None = None,
    max_sessions: int | None = None,
    starts: int = 24,
    chains: int = 4,
    warmup: int | None = None,
    draws: int | None = None,
    extend: bool | None = None,
    **unknown: Any,
) -> Run:
    """Fit a model and save it in the folder `out`; without one, until the result is dropped.

    The settings are those of `ddhmm fit`. One that is None follows the `preset`. Without a preset
    that means the default covariates, all sessions of 1 to 100 pages, and for NUTS 400 warm-up and
    1,000 kept draws, run for longer (`extend`) until the chains mix unless `draws` is given.
    """
    settings = {name: value for name, value in locals().items() if name in FitSettings.model_fields}
    if unknown:
        raise InputError(f"There is no setting {min(unknown)}. Choose from {', '.join(settings)}.")
    from ddhmm_core.workspace.fitting import fit_into

    checked, clickstream = FitSettings.checked(**settings), read_source(data, ImportOptions())
    if out is not None:
        return fit_into(Path(out), clickstream, checked)
    scratch = Path(tempfile.mkdtemp(prefix="ddhmm-"))
    run = Run(scratch / "run")
    weakref.finalize(run, shutil.rmtree, scratch, ignore_errors=True)
    fit_into(run.folder, clickstream, checked)
    return run


def load(folder: str | Path) -> Run:
    """Open a finished run."""
    run = Run(folder)
    run.scorer  # noqa: B018  Reading it now reports a damaged run at once.
    return run


def score(run: Run | str | Path, data: Source | Clickstream) -> pd.DataFrame:
    """The scores and the state of every view. Files are read with the run's category rules."""
    run = run if isinstance(run, Run) else load(run)
    return score_views(run.scorer, run.state_names, run.new_sessions(data))


def simulate(sessions: int, run: Run | str | Path | None = None, seed: int = 0) -> pd.DataFrame:
    """Simulated views in the plain format, from a run's estimates or else the sample's truth."""
    from ddhmm_core.model.population import Population
    from ddhmm_core.model.sample import simulate_sample
    from ddhmm_core.model.simulation import simulate_sessions

    if sessions < 1 or seed < 0:
        raise InputError("Ask for at least 1 session, with a seed of 0 or more.")
    if run is None:
        return simulate_sample(sessions, seed).sessions.to_frame().drop(columns="step")
    run = run if isinstance(run, Run) else load(run)
    model, limit = run.model, run.info.settings.max_pages
    population = Population.observed(model.spec.design, run.training)
    made = simulate_sessions(model.spec, model.point, population, sessions, seed, limit).sessions
    views = made.to_frame().drop(columns="step")
    return views.drop(columns="timestamp") if made.times is None else views
