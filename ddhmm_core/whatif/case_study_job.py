"""The job that fills the paper's case-study table, a row at a time."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from ddhmm_core.compare.comparison import Comparison, plan
from ddhmm_core.compare.models.catalogue import MODELS, model_label
from ddhmm_core.util.errors import explain
from ddhmm_core.util.progress import Progress, portion, silent
from ddhmm_core.util.storage import write_text
from ddhmm_core.whatif.case_study import CaseStudy, Trial, blind_signal, signal_of
from ddhmm_core.whatif.planner import WhatIf
from ddhmm_core.workspace.run import Run

_FILE = Path("case_study", "table.json")


def stored_case_study(run: Run) -> CaseStudy | None:
    """The rows so far. A damaged table counts as none, so running the job again mends it."""
    try:
        study = CaseStudy.model_validate_json((run.folder / _FILE).read_bytes())
    except (OSError, ValueError):
        return None
    return study if 0 <= study.target < run.summary.states else None


def run_case_study(
    folder: Path, progress: Progress = silent, models: Sequence[str] | None = None
) -> CaseStudy:
    """Try each comparison model as the detector. One that fails is noted, and the rest go on."""
    run = Run(folder)
    own, *rivals = plan(run, models, [run.summary.states])
    progress("Simulating visitors", 0.0)
    simulator, comparison = WhatIf(run).simulator, Comparison(run)
    trial = Trial(simulator)
    study = CaseStudy(target=trial.target)
    study.rows.append(trial.row(model_label(*own), simulator.signal))
    study.rows.append(trial.row("Views at random", blind_signal(simulator)))

    def save() -> None:
        (folder / _FILE).parent.mkdir(exist_ok=True)
        write_text(folder / _FILE, study.model_dump_json())

    save()
    marks = np.cumsum([5, *(5 + MODELS[e.model].cost * (e.states or 1) for e in rivals)])
    for i, entry in enumerate(rivals):
        name, start, end = model_label(*entry), marks[i] / marks[-1], marks[i + 1] / marks[-1]

        def report(_: str, done: float, stage: str = f"{name} ({i + 1} of {len(rivals)})") -> None:
            progress(stage, done)

        report(name, start)
        try:
            detector = comparison.detector(entry, portion(report, start, end))
            with threadpool_limits(1):
                study.rows.insert(-1, trial.row(name, signal_of(simulator, detector)))
        except Exception as error:
            logging.getLogger("ddhmm").info("%s failed", entry.name, exc_info=True)
            study.skipped[name] = explain(error)
        save()
    return study
