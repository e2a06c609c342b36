"""Compiling ahead in a second process, so that a first fit waits less and no page waits.

This module imports nothing heavy, so that the second process starts before the first needs it.
"""

import hashlib
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Literal

import psutil

from ddhmm_core.util.kernel_cache import PACKAGE, cache_folder, cache_lock
from ddhmm_core.util.parallel import cores
from ddhmm_core.workspace.jobs import processes

Stage = Literal["fit", "pages"]
"""What a fit needs, or that and what the pages need."""


@cache
def _installation() -> str:
    """Changes whenever numba would compile again."""
    files = sorted((str(file), file.stat().st_mtime_ns) for file in PACKAGE.rglob("*.py"))
    return hashlib.sha256(repr((sys.version, version("numba"), files)).encode()).hexdigest()[:12]


def _mark(stage: Stage) -> Path:
    return cache_folder() / f"compiled-{stage}-{_installation()}"


def is_compiled(stage: Stage) -> bool:
    return os.path.exists(_mark(stage))  # noqa: PTH110 (false, not an error, if access is denied)


def mark_compiled(stage: Stage) -> None:
    _mark(stage).touch()


def _stop(process: psutil.Process) -> None:
    if process.is_running():  # Unlike its number, this cannot mean a later process.
        processes.stop(process.pid)


@contextmanager
def compiling_ahead(stage: Stage) -> Iterator[None]:
    """Compile in the background during the block, unless that is done or under way.

    Whatever has not been compiled by the time it is needed is compiled on the spot, so a failure
    here costs only time.
    """
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError, psutil.Error):
            # On one core, a second process would only slow a fit down.
            if not is_compiled(stage) and (stage == "pages" or cores() > 1):
                stack.enter_context(cache_lock(_installation()).acquire(blocking=False))
                module, folder = "ddhmm_core.workspace.warm_up", cache_folder()
                pid = processes.start([module, stage], folder, folder / "warm_up.log")
                stack.callback(_stop, psutil.Process(pid))
        yield
