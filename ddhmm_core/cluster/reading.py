"""Workers read the input, a file each, into tables of events."""

import zlib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from ddhmm_core.cluster.connection import Cluster, Remote
from ddhmm_core.data.account import Account
from ddhmm_core.data.events.collect import Events, add_main_tables, collect, needs_event_log
from ddhmm_core.data.events.traits import TraitColumns
from ddhmm_core.data.formats.unpack import files_in
from ddhmm_core.data.options import (
    DateOrderError,
    EmptyFileError,
    ImportOptions,
    NotAClickstreamError,
)
from ddhmm_core.data.times import NO_TIME
from ddhmm_core.data.vendors.registry import EVENT_LOG
from ddhmm_core.util.errors import InputError
from ddhmm_core.util.progress import silent

_NO_DATA = (EmptyFileError, NotAClickstreamError)
TIME = "(time)"
"""The column that holds `Events.times`."""


@dataclass(frozen=True)
class _Piece:
    """What one task reads."""

    paths: tuple[Path, ...]
    optional: bool = False
    """It lies in a folder, so it need not be a clickstream."""


@dataclass(frozen=True)
class Read:
    """All the input, as one table a file on the workers."""

    tables: list[Remote]
    sizes: list[int]
    notes: Events
    """What `collect` would have made of all the files, without columns and with `times` emptied."""


def events_of(table: pa.Table, notes: Events, options: ImportOptions) -> Events:
    """Some of the rows as `Events` for the importer, with an empty account."""
    traits = TraitColumns(options)
    if options.traits is None:
        traits.refused |= notes.traits.refused
    columns = dict(zip(table.column_names, table.columns, strict=True))
    times = columns.pop(TIME).to_numpy().copy() if notes.times is not None else None
    return replace(
        notes, traits=traits, account=Account(), columns=columns, n_rows=len(table), times=times
    )


def _pieces(files: list[Path]) -> list[_Piece]:
    paths = tuple(dict.fromkeys(path.resolve() for path in files))
    pieces = []
    for path in paths:
        if not path.exists():
            raise InputError(f"There is no file {path}. Check its name and folder.")
        names = files_in(path) if path.is_dir() else []
        pieces += [_Piece((path / name,), optional=True) for name in names] or [_Piece((path,))]
    # The files of an unpacked Adobe feed mean nothing without the one that names their columns.
    shared_header = any("column_headers" in piece.paths[0].name.lower() for piece in pieces)
    return [_Piece(paths)] if shared_header else pieces


def _read(piece: _Piece, options: ImportOptions) -> tuple[pa.Table | None, Events | InputError]:
    for path in piece.paths:
        if not path.exists():
            raise InputError(
                f"A worker cannot see {path}. Put the files on a disk that every worker has under "
                "that same path."
            )
    try:
        events = collect(piece.paths, options, silent)
    except InputError as error:
        return None, error
    if events.n_rows:  # Each piece numbers its tables from 0.
        source = events.numbers("source", 0) + np.uint32(zlib.crc32(bytes(piece.paths[0])))
        events.columns["source"] = pa.chunked_array([source])
    times = np.full(events.n_rows, NO_TIME) if events.times is None else events.times
    notes = replace(events, columns={}, times=None if events.times is None else np.empty(0))
    return pa.table({**events.columns, TIME: times}), notes


def _order_of(found: Events | InputError) -> bool | None:
    return found.day_first if isinstance(found, Events) else None


def read_files(cluster: Cluster, files: list[Path], options: ImportOptions) -> Read:
    pieces = _pieces(files)
    tables: dict[_Piece, Remote] = {}
    found: dict[_Piece, Events | InputError] = {}

    def read(some: list[_Piece], options: ImportOptions) -> None:
        pairs = cluster.map(_read, some, options=options)
        tables.update(zip(some, cluster.items(pairs, [0] * len(some)), strict=True))
        found.update(zip(some, cluster.gather(cluster.items(pairs, [1] * len(some))), strict=True))

    read(pieces, options)
    orders = {order for notes in found.values() if (order := _order_of(notes)) is not None}
    if options.day_first is None and orders:
        # One order of day and month holds for all files. Only "day first" is ever a mere guess.
        day_first = all(orders)
        others = [
            piece
            for piece, notes in found.items()
            if isinstance(notes, DateOrderError) or _order_of(notes) is (not day_first)
        ]
        read(others, options.changed(day_first=day_first))
        if any(isinstance(found[piece], DateOrderError) for piece in others):
            raise DateOrderError(
                "Some files have the day first and others the month. Export them in one format."
            )
    whole = _combined(tables, found, options)
    if needs_event_log(whole.notes):
        return read_files(cluster, files, options.changed(layout=EVENT_LOG))
    return whole


def _combined(
    tables: dict[_Piece, Remote], found: dict[_Piece, Events | InputError], options: ImportOptions
) -> Read:
    whole = Events(TraitColumns(options))
    usable: dict[_Piece, Events] = {}
    skipped: list[InputError] = []
    for piece, notes in found.items():
        if isinstance(notes, Events):
            usable[piece] = notes
        elif isinstance(notes, _NO_DATA if piece.optional else EmptyFileError):
            skipped.append(notes)
        else:
            name = piece.paths[0].name
            raise notes if name in str(notes) else InputError(f"{name}: {notes}")
    if not usable:
        raise min(skipped, key=lambda error: isinstance(error, EmptyFileError))
    pairs = list(usable.items())
    used = add_main_tables(whole, [(notes, piece.optional) for piece, notes in pairs])
    usable = dict(pairs[at] for at in used)
    for error in skipped[:5]:
        whole.account.warn(f"Skipped: {error}")
    numbered = [plan for plan in whole.plans if plan.roles["journey"] and not plan.roles["session"]]
    if numbered and len(usable) > 1:
        raise InputError(
            "On a cluster, several files that list each session's pages need an id for each "
            "session. Add a session_id column, or join them with `ddhmm prepare` first."
        )
    return Read([tables[piece] for piece in usable], [e.n_rows for e in usable.values()], whole)
