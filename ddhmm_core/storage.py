"""Writing files so that a reader sees all or nothing, and a spreadsheet sees only text."""

import os
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

_FORMULA = r"^(?:[=+\-@\t\r])"
_NUMBER = r"^[+-]?\d+(?:\.\d+)?$"


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` once it is written in full."""
    scratch = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        _replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def _replace(source: Path, target: Path) -> None:
    # Windows refuses for as long as a reader has the target open.
    for _ in range(40):
        try:
            source.replace(target)
        except PermissionError:
            time.sleep(0.05)
        else:
            return
    source.replace(target)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def _defuse(text: pd.Series) -> pd.Series:
    risky = text.str.contains(_FORMULA, na=False) & ~text.str.contains(_NUMBER, na=False)
    return text.mask(risky, "'" + text) if risky.any() else text


def spreadsheet_safe(table: pd.DataFrame) -> pd.DataFrame:
    """Put an apostrophe before text, headers included, that a spreadsheet would run."""
    safe = table.copy(deep=False)
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind == "O":
            safe.isetitem(position, _defuse(table.iloc[:, position].astype("str")).array)
    safe.columns = pd.Index(_defuse(pd.Series(table.columns.map(str), dtype="str")))
    return safe


def csv_bytes(table: pd.DataFrame) -> bytes:
    """A table as spreadsheet-safe CSV."""
    return spreadsheet_safe(table).to_csv(index=False, lineterminator="\n").encode()


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Write a table atomically as spreadsheet-safe CSV, making its folder if need be."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic(path) as scratch:
        spreadsheet_safe(table).to_csv(scratch, index=False, lineterminator="\n")
