"""Compiling with numba, cached on disk so that only the first use waits."""

import hashlib
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numba
import platformdirs


def _cache_folder() -> str:
    """numba notices a change in a cached function's own file, but not in what it calls.

    So the folder is named after the contents of the files that compiled code may call into.
    """
    package = Path(__file__).parents[1]
    files = [Path(__file__), *package.glob("features/*.py"), *package.glob("model/**/*.py")]
    sources = b"".join(file.read_bytes() for file in sorted(files))
    base = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("ddhmm")
    return str(Path(base) / f"kernels-{hashlib.sha256(sources).hexdigest()[:12]}")


_CACHE = _cache_folder()
_BARE: dict[str, Any] = {"error_model": "numpy", "_nrt": False}


def _cached(decorator: Callable[[Any], Any], function: Callable[..., Any]) -> Any:
    before = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    numba.config.CACHE_DIR = _CACHE  # type: ignore[attr-defined]
    try:
        return decorator(function)
    finally:
        numba.config.CACHE_DIR = before  # type: ignore[attr-defined]


def _compiler(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    return partial(_cached, numba.njit(cache=True, nogil=True, error_model="numpy", **options))


def c_function(signature: Any, function: Callable[..., Any]) -> Any:
    """Compile a `routine` that has C's calling convention."""
    return _cached(numba.cfunc(signature, cache=True, **_BARE), function)


kernel = _compiler(_nrt=True)
"""Compile a function that may allocate arrays. It releases the GIL, so threads run it at once."""

routine = _compiler(_nrt=False)
"""Compile a function that neither allocates nor returns arrays, without reference counting."""

summing_routine = _compiler(_nrt=False, fastmath={"reassoc", "contract"})
"""A `routine` whose sums may be reordered, so that they vectorise."""

inlined = _compiler(_nrt=False, forceinline=True)
"""A tiny `routine` that is always compiled into its caller."""

uncached = numba.njit(forceinline=True, **_BARE)
"""An `inlined` closure, which is kept on disk only as part of its callers."""
