"""How fast a quick run scores: live, view by view, and a large file from end to end.

python -m benchmarks.scoring                           a default fit of the sample
python -m benchmarks.scoring --run RUN --views 5000000 visits simulated from a run of your own
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import ddhmm_core
from ddhmm_core.util.resources import sample_folder
from ddhmm_core.util.storage import write_csv
from ddhmm_core.workspace.run import Run
from ddhmm_core.workspace.scoring import write_scores

LIVE_SESSIONS = 2000


def live(run: Run) -> None:
    """Opening a visit counts towards its first view."""
    views = ddhmm_core.simulate(LIVE_SESSIONS, run, seed=1)
    traits, taken = list(run.model.spec.design.traits), []
    run.visit().feed(views["page"].iloc[0])
    for _, session in views.groupby("session_id", sort=False):
        times = session["timestamp"].dt.to_pydatetime() if "timestamp" in views else None
        moments = [None] * len(session) if times is None else list(times)
        pages, visitor = session["page"].tolist(), session[traits].iloc[0].to_dict()
        start = time.perf_counter()
        visit = run.visit(visitor)
        for page, moment in zip(pages, moments, strict=True):
            visit.feed(page, moment)
            taken.append(-start + (start := time.perf_counter()))
    median, slow = np.quantile(taken, [0.5, 0.99]) * 1e6
    print(
        f"Live, {len(taken):,} views: mean {np.mean(taken) * 1e6:.1f} µs a view, median "
        f"{median:.1f}, 99th percentile {slow:.1f} (target: under 100)"
    )


def batch(run: Run, views: int, scratch: Path) -> None:
    source, out = scratch / "views.csv", scratch / "scores.csv"
    length = len(ddhmm_core.simulate(LIVE_SESSIONS, run)) / LIVE_SESSIONS
    write_csv(source, ddhmm_core.simulate(int(views / length), run, seed=2))

    marks = [(time.perf_counter(), time.process_time())]
    sessions = ddhmm_core.read(source, **dict(run.import_options.for_new_file())).sessions
    marks.append((time.perf_counter(), time.process_time()))
    run.model.filter(sessions)
    marks.append((time.perf_counter(), time.process_time()))
    write_scores(run, sessions, out)
    marks.append((time.perf_counter(), time.process_time()))
    count = sessions.n_views
    print(f"Batch, {count:,} views of {len(sessions):,} sessions:")
    stages = ("Reading", "Scoring alone", "Scoring, drift and writing")
    for stage, (wall, cpu) in zip(stages, np.diff(marks, axis=0), strict=True):
        print(f"  {stage}: {wall:.1f} s ({cpu:.1f} s of CPU), {count / wall:,.0f} views a second")

    del sessions
    command = [sys.executable, "-m", "ddhmm_core", "score", run.folder, source, "--out", out]
    start = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    wall = time.perf_counter() - start
    print(f"  ddhmm score: {wall:.1f} s, {count / wall:,.0f} views a second (target: 500,000)")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--run", type=Path)
    parser.add_argument("--views", type=int, default=10_000_000)
    arguments = parser.parse_args()
    sample = sample_folder() / "sample_sessions.csv"
    run = ddhmm_core.load(arguments.run) if arguments.run else ddhmm_core.fit(sample)
    live(run)
    with tempfile.TemporaryDirectory() as scratch:
        batch(run, arguments.views, Path(scratch))


if __name__ == "__main__":
    main()
