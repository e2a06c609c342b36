"""The process of one job: `python -m ddhmm_core.workspace.jobs.worker WORKSPACE JOB`."""

import pkgutil
import sys
import threading
import time
import traceback
from contextlib import suppress
from pathlib import Path

from filelock import FileLock

from ddhmm_core.util.errors import explain
from ddhmm_core.workspace.jobs.kinds import KINDS
from ddhmm_core.workspace.jobs.queue import Job, JobQueue

_POLL_SECONDS = 0.3


class _Reporter:
    """A `Progress` that keeps the job's record and log up to date. Samplers call it in threads."""

    def __init__(self, queue: JobQueue, job: Job) -> None:
        self._queue = queue
        self._job = job.but(state="running", started=time.time())
        self._lock = threading.Lock()
        self._saved = 0.0

    def __call__(self, stage: str, done: float) -> None:
        with self._lock:
            is_new = stage != self._job.stage
            if not self._job.active or not (is_new or time.time() - self._saved > _POLL_SECONDS):
                return
            self._saved = time.time()
            self._job = self._job.but(stage=stage, done=min(max(self._job.done, float(done)), 1.0))
            self._queue.save(self._job)
            if is_new:
                print(time.strftime("%H:%M:%S"), stage)

    def end(self, **outcome: object) -> None:
        with self._lock:
            self._job = self._job.but(**outcome)
            self._queue.save(self._job)


def _wait_for_turn(queue: JobQueue, job_id: str) -> Job | None:
    with queue.locked():  # Whoever submitted the job holds the lock until its record is written.
        pass
    while True:
        waiting = [job for job in queue.list() if job.active]
        if all(job.id != job_id for job in waiting):
            return None
        if waiting[0].id == job_id:
            return waiting[0]
        time.sleep(_POLL_SECONDS)


def work(queue: JobQueue, job_id: str) -> None:
    """Wait for the earlier jobs, run this one, and record how it ended."""
    job = _wait_for_turn(queue, job_id)
    if job is None:
        return
    with FileLock(queue.folder / "turn.lock"):
        report = _Reporter(queue, job)
        try:
            report("Starting", 0.0)
            function = pkgutil.resolve_name(KINDS[job.kind].function)
            function(queue.workspace / job.run_id, report, **job.arguments)
        except Exception as error:
            with suppress(OSError):
                traceback.print_exc()
            report.end(state="failed", message=explain(error))
        else:
            report.end(state="done", done=1.0)


if __name__ == "__main__":
    work(JobQueue(Path(sys.argv[1])), sys.argv[2])
