"""The queue of background jobs.

Every job has its own process from the moment it is submitted, and that process waits for its
turn. So there is no supervisor to lose: the queue moves on without a dashboard and past a killed
job. Records live beside the runs, not in them, so a run from elsewhere cannot bring any.
"""

import json
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal

from filelock import FileLock
from pydantic import BaseModel, JsonValue, ValidationError

from ddhmm_core.util.errors import DISK_FULL, InputError
from ddhmm_core.util.storage import write_text
from ddhmm_core.workspace.jobs import processes
from ddhmm_core.workspace.jobs.kinds import KINDS

_KEPT_JOBS = 50
_FULL_BELOW_BYTES = 1 << 20
_LOST = (
    "The job stopped unexpectedly: it was killed, ran out of memory, or the computer restarted. "
    "Retry it; if it stops again, use fewer sessions."
)


class Job(BaseModel, frozen=True):
    """A job's record. Times are seconds since 1970."""

    id: str
    kind: str
    run_id: str
    arguments: dict[str, JsonValue]
    pid: int
    submitted: float
    expected_seconds: float | None = None
    state: Literal["queued", "running", "done", "failed", "cancelled"] = "queued"
    stage: str = "Starting"
    done: float = 0.0
    started: float | None = None
    message: str = ""
    """Why it failed, and what to do."""

    @property
    def active(self) -> bool:
        return self.state in ("queued", "running")

    def but(self, **changes: object) -> "Job":
        return self.model_copy(update=changes)

    def seconds_left(self, now: float) -> float | None:
        """The time still needed: first by the estimate, then more and more by the pace so far."""
        if self.started is None:
            return self.expected_seconds
        elapsed = now - self.started
        if self.expected_seconds is None:
            return elapsed / self.done - elapsed if self.done >= 0.03 else None
        return (1 - self.done) * (elapsed + (1 - self.done) * self.expected_seconds)


class JobQueue:
    """The jobs of one workspace, safe to use from many threads and processes."""

    def __init__(self, workspace: Path) -> None:
        self.workspace = workspace
        self.folder = workspace / ".jobs"

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep everyone else from adding, cancelling or removing a job."""
        self.folder.mkdir(parents=True, exist_ok=True)
        with FileLock(self.folder / "queue.lock"):
            yield

    def list(self, run_id: str | None = None, kind: str | None = None) -> list[Job]:
        """Jobs in the order submitted."""
        jobs = (self.get(path.stem) for path in sorted(self.folder.glob("*.json")))
        return [j for j in jobs if j and run_id in (None, j.run_id) and kind in (None, j.kind)]

    def latest(self, run_id: str, kind: str) -> Job | None:
        jobs = self.list(run_id, kind)
        return jobs[-1] if jobs else None

    def get(self, job_id: str) -> Job | None:
        """A job's record, corrected if its process has died or its fit has in fact finished."""
        job = self._read(job_id)
        if job and job.active and not processes.alive(job.pid, job.id, job.submitted):
            job = self._read(job_id)  # It may have finished between the two looks.
            if job and job.active:
                full = shutil.disk_usage(self.folder).free < _FULL_BELOW_BYTES
                job = job.but(state="failed", message=DISK_FULL if full else _LOST)
        if job and not job.active and job.kind == "fit" and self._fitted(job):
            return job.but(state="done", message="")
        return job

    def submit(
        self,
        kind: str,
        run_id: str,
        *,
        expected_seconds: float | None = None,
        **arguments: JsonValue,
    ) -> Job:
        """Start or queue a job. If the very same one is under way, return that."""
        if kind not in KINDS:
            raise InputError("This version cannot run that job. Update ddhmm.")
        arguments = json.loads(json.dumps(arguments))
        with self.locked():
            if not (self.workspace / run_id).is_dir():
                raise InputError("This run has been deleted. Choose another run.")
            earlier = self.list()
            same = [j for j in earlier if (j.kind, j.run_id) == (kind, run_id)]
            for job in same:
                if job.active and job.arguments == arguments:
                    return job
            # Later than every other id, even if the clock was put back.
            job_id = str(max([time.time_ns(), *(int(job.id) + 1 for job in earlier)]))
            command = ["ddhmm_core.workspace.jobs.worker", str(self.workspace), job_id]
            job = Job(
                id=job_id,
                kind=kind,
                run_id=run_id,
                arguments=arguments,
                pid=processes.start(command, self.folder, self._log(job_id)),
                submitted=time.time(),
                expected_seconds=expected_seconds,
            )
            self.save(job)
            for old in [*same, *earlier[:-_KEPT_JOBS]]:
                if not old.active:
                    self._remove(old)
        return job

    def retry(self, job: Job) -> Job:
        return self.submit(
            job.kind, job.run_id, expected_seconds=job.expected_seconds, **job.arguments
        )

    def cancel(self, job_id: str) -> None:
        with self.locked():
            job = self.get(job_id)
            if job and job.active:
                processes.stop(job.pid)
                if (last := self._read(job_id)) and last.active:
                    self.save(last.but(state="cancelled"))

    def discard(self, job: Job) -> None:
        """Stop a job and forget it. Call it while `locked`."""
        if job.active:
            processes.stop(job.pid)
        self._remove(job)

    def log(self, job: Job, last_bytes: int = 8000) -> str:
        """The end of what the job printed."""
        try:
            return self._log(job.id).read_bytes()[-last_bytes:].decode(errors="replace")
        except FileNotFoundError:
            return ""

    def save(self, job: Job) -> None:
        write_text(self.folder / f"{job.id}.json", job.model_dump_json())

    def _read(self, job_id: str) -> Job | None:
        for _ in range(20):
            try:
                job = Job.model_validate_json((self.folder / f"{job_id}.json").read_bytes())
            except PermissionError:  # Windows, while the record is being replaced.
                time.sleep(0.01)
            except (FileNotFoundError, ValidationError):
                break
            else:
                return job if job.id == job_id and job_id.isdecimal() else None
        return None

    def _fitted(self, job: Job) -> bool:
        return (self.workspace / job.run_id / "summary.json").exists()

    def _log(self, job_id: str) -> Path:
        return self.folder / f"{job_id}.log"

    def _remove(self, job: Job) -> None:
        for path in (self.folder / f"{job.id}.json", self._log(job.id)):
            with suppress(FileNotFoundError, PermissionError):
                path.unlink()
