"""Uploaded files, kept in `WORKSPACE/.uploads/<id>/` with their options and prepared sessions.

The files as uploaded may hold personal data. They stay here, never in a run, until deleted.
"""

import os
import re
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from filelock import FileLock
from pydantic import BaseModel

from ddhmm_core.data import limits
from ddhmm_core.data.options import DateOrderError, ImportOptions, Preview, TooManyCategoriesError
from ddhmm_core.util.errors import InputError
from ddhmm_core.util.progress import Progress, silent
from ddhmm_core.util.storage import write_text
from ddhmm_core.workspace.workspace import Workspace

NamedFile = tuple[str, bytes | memoryview]
Question = Literal["date order", "categories", "other"]

_RECORD = "upload.json"
_QUESTIONS: dict[type, Question] = {
    DateOrderError: "date order",
    TooManyCategoriesError: "categories",
}
_GONE = "This upload has been deleted, or the link is wrong. Upload the files again."


class UploadRecord(BaseModel):
    created: datetime
    files: list[str] = []
    """Paths inside the upload's folder."""
    options: ImportOptions = ImportOptions()
    """What the user chose, not what was guessed."""
    preview: Preview | None = None
    result: str = ""
    """The folder with the sessions that these files and options gave."""
    problem: str = ""
    """Why they gave none. With neither result nor problem, they are yet to be read."""
    question: Question = "other"
    title: str = ""
    """The data's source and dates, once the files have been read."""


@dataclass(frozen=True)
class Upload:
    """An upload as it was when it was opened. Open it again after a change."""

    folder: Path
    record: UploadRecord

    @property
    def id(self) -> str:
        return self.folder.name

    @property
    def name(self) -> str:
        first, *others = self.record.files
        files = Path(first).name + (f" and {len(others):,} more" if others else "")
        return self.record.title or files

    @property
    def prepared(self) -> Path | None:
        """The folder for `Clickstream.load`, once the files have been read. It never changes."""
        return self.folder / self.record.result if self.record.result else None

    @property
    def pending(self) -> bool:
        return not (self.record.result or self.record.problem)

    def choose(self, options: ImportOptions) -> None:
        """Have the files read again, with these options."""
        with self._editing() as record:
            if options.encoding != record.options.encoding:
                record.preview = None
            record.options, record.result, record.problem = options, "", ""

    def add_files(self, files: Sequence[NamedFile]) -> None:
        with self._editing() as record:
            _store(self.folder, record, files)
            record.preview, record.result, record.problem, record.title = None, "", "", ""

    def prepare(self, progress: Progress = silent) -> None:
        """Read the files if that is pending, and keep either the sessions or the problem."""
        from ddhmm_core.data.importer import read_clickstream
        from ddhmm_core.data.preview import preview

        with self._editing() as record:
            if record.result or record.problem:
                return
            paths = [self.folder / file for file in record.files]
            for old in self.folder.glob("prepared-*"):
                shutil.rmtree(old, ignore_errors=True)
            try:
                record.preview = record.preview or preview(paths, record.options)
                data = read_clickstream(paths, record.options, progress)
            except InputError as error:
                record.problem, record.question = str(error), _QUESTIONS.get(type(error), "other")
            else:
                record.result = f"prepared-{secrets.token_hex(4)}"
                data.save(self.folder / record.result)
                record.title = data.title

    def delete(self) -> None:
        """Remove the files and all that was made from them. Runs keep their own sessions."""
        (self.folder / _RECORD).unlink(missing_ok=True)
        with suppress(FileNotFoundError):
            shutil.rmtree(self.folder)

    @contextmanager
    def _editing(self) -> Iterator[UploadRecord]:
        _read(self.folder)  # The lock would make a deleted folder anew.
        with FileLock(self.folder / ".lock"):
            record = _read(self.folder).record
            yield record
            write_text(self.folder / _RECORD, record.model_dump_json())


def _read(folder: Path) -> Upload:
    try:
        return Upload(folder, UploadRecord.model_validate_json((folder / _RECORD).read_bytes()))
    except (OSError, ValueError):
        raise InputError(_GONE) from None


def _store(folder: Path, record: UploadRecord, files: Sequence[NamedFile]) -> None:
    for name, content in files:
        if len(content) > limits.MAX_UPLOAD_BYTES:
            raise InputError(
                f"{name} is larger than {limits.MAX_UPLOAD_BYTES // limits.GB} GB. Compress it, "
                "or fit it with the command `ddhmm fit`."
            )
    for name, content in files:
        safe = re.sub(r'[<>:"/\\|?*\x00-\x1f]', "_", name)[-60:].strip(". ") or "file"
        safe = re.sub(r"(?i)^(?=(con|prn|aux|nul|com\d|lpt\d)(\.|$))", "_", safe)  # On Windows.
        path = folder / "files" / str(len(record.files)) / safe
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        record.files.append(path.relative_to(folder).as_posix())


def save_upload(workspace: Path, files: Sequence[NamedFile]) -> Upload:
    """Keep one or more files, to be read by `Upload.prepare`."""
    folder = Workspace(workspace).uploads / secrets.token_hex(6)
    record = UploadRecord(created=datetime.now(UTC))
    try:
        _store(folder, record, files)
        write_text(folder / _RECORD, record.model_dump_json())
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    return Upload(folder, record)


def _folders(workspace: Path) -> dict[str, Path]:
    root = Workspace(workspace).uploads
    entries = os.scandir(root) if root.is_dir() else ()
    return {entry.name: Path(entry) for entry in entries if entry.is_dir(follow_symlinks=False)}


def open_upload(workspace: Path, upload_id: str) -> Upload:
    """The id is only ever compared with those listed, never followed."""
    if folder := _folders(workspace).get(upload_id):
        return _read(folder)
    raise InputError(_GONE)


def list_uploads(workspace: Path) -> list[Upload]:
    """Newest first."""
    uploads = []
    for folder in _folders(workspace).values():
        with suppress(InputError):
            uploads.append(_read(folder))
    return sorted(uploads, key=lambda upload: upload.record.created, reverse=True)
