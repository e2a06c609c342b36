"""The category of one page at a time, as the importer would give it under a run's options."""

from functools import lru_cache

import pyarrow as pa
import re2

from ddhmm_core.data.categories.rules import expression
from ddhmm_core.data.categories.urls import page_names
from ddhmm_core.data.labels import fold
from ddhmm_core.data.options import ImportOptions
from ddhmm_core.data.sessions import ORDER

_REMEMBERED = 100_000


class PageLookup:
    """`category(page)` takes an address or a name. It is quick for a page that it has seen."""

    def __init__(self, options: ImportOptions) -> None:
        self.collapse_reloads = options.collapse_reloads
        self._path_version = options.path_version
        self._rules = [(re2.compile(f"(?i){expression(r)}"), r.category) for r in options.rules]
        self.category = lru_cache(_REMEMBERED)(self._category)

    def _category(self, page: str) -> str:
        tidy = pa.array([" ".join(page.split())])
        name = page_names(tidy, False, self._path_version)[0].as_py() or "Other"
        otherwise = "Other" if name.startswith("/") else name
        found = next((category for rule, category in self._rules if rule.search(name)), otherwise)
        return ORDER if fold(found) == "purchase" else found
