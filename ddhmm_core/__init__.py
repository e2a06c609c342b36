"""Duration-dependent hidden Markov models for shop clickstreams.

The names in `__all__` are the public API. Modules inside the package may change between releases.
"""

from typing import TYPE_CHECKING, Any

from ddhmm_core.util.errors import InputError

if TYPE_CHECKING:
    from ddhmm_core.api import fit, load, read, score, simulate

__all__ = ["InputError", "fit", "load", "read", "score", "simulate"]


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line and waiting workers start at once."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from ddhmm_core import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return __all__
