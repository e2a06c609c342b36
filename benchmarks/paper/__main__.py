"""Repeat the paper's study under `--preset paper`, and print the results as Markdown.

python -m benchmarks.paper FILE...                      each file is a data set of its own
python -m benchmarks.paper FILE... --keep FOLDER        keep the results there, and resume from them
python -m benchmarks.paper --only recovery durations --plots docs/images
"""

import argparse
import tempfile
from collections.abc import Sequence
from pathlib import Path

from benchmarks.accuracy import fitted
from benchmarks.paper import (
    accuracy,
    case_study,
    durations,
    heterogeneity,
    recovery,
    robustness,
    small_samples,
)
from benchmarks.paper.judging import PAPER
from benchmarks.paper.study import Study
from ddhmm_core.data.importer import read_clickstream

ON_EACH_FILE = {
    "accuracy": accuracy.report,
    "robustness": robustness.report,
    "case-study": case_study.report,
    "small-samples": small_samples.report,
    "heterogeneity": heterogeneity.report,
}
SIMULATED = {
    "recovery": recovery.report,
    "nuts-recovery": recovery.report_nuts,
    "durations": durations.report,
}


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.paper",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parts = [*ON_EACH_FILE, *SIMULATED]
    parser.add_argument("files", nargs="*", type=Path, metavar="FILE")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--keep", type=Path, metavar="FOLDER")
    parser.add_argument("--plots", type=Path, metavar="FOLDER", help="write the plots there")
    options = parser.parse_args(argv)
    on_each_file = [part for part in options.only if part in ON_EACH_FILE]
    if on_each_file and not options.files:
        parser.error(f"give a clickstream file, which the part {on_each_file[0]} needs")

    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        for path in options.files if on_each_file else ():
            study = Study(folder / path.name, options.plots)
            run = fitted(study.folder / "run", read_clickstream([path]), PAPER)
            sizes = run.summary.train_sessions, run.summary.test_sessions
            print("## {}\n\n{:,} training and {:,} test sessions.\n".format(path.name, *sizes))
            for part in on_each_file:
                print(f"### {part}\n", flush=True)
                ON_EACH_FILE[part](study, run)
        for part in options.only:
            if part in SIMULATED:
                print(f"## {part}\n", flush=True)
                SIMULATED[part](Study(folder / "simulated", options.plots))


if __name__ == "__main__":
    main()
