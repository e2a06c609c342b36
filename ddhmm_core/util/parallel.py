"""Threads for compiled code, which releases the GIL."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import psutil

T = TypeVar("T")
U = TypeVar("U")
_inside = threading.local()


def cores() -> int:
    """The processor cores that this process may use."""
    process = psutil.Process()
    allowed = process.cpu_affinity() if hasattr(process, "cpu_affinity") else None
    return len(allowed) if allowed else psutil.cpu_count() or 1


def keep_to_one_core() -> None:
    """From now on, this thread's maps run in the thread itself."""
    _inside.pool = True


_POOL = ThreadPoolExecutor(cores(), initializer=keep_to_one_core)


def on_all_cores(function: Callable[[T], U], items: Iterable[T]) -> list[U]:
    """Map in threads, in order. A map inside another runs in its caller's thread."""
    items = list(items)
    if len(items) == 1 or hasattr(_inside, "pool"):
        return [function(item) for item in items]
    return list(_POOL.map(function, items))
