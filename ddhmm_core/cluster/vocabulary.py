"""One list of categories, and of each trait's levels, for shards that were imported apart."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ddhmm_core.data.categories.assign import OTHER
from ddhmm_core.data.labels import most_frequent, spell_alike, word_totals
from ddhmm_core.data.limits import MAX_TRAIT_LEVELS
from ddhmm_core.data.options import ImportOptions
from ddhmm_core.data.sessions import MAX_CATEGORIES, ORDER, STANDARD_CATEGORIES, Sessions

Words = dict[str | None, Counter[str]]
"""How often each level of each trait occurs, and under None each category."""


def words_of(sessions: Sessions) -> Words:
    views = np.bincount(sessions.pages, minlength=len(sessions.categories)).tolist()
    words: Words = {None: Counter(dict(zip(sessions.categories, views, strict=True)))}
    return words | {str(n): Counter(t.value_counts().to_dict()) for n, t in sessions.traits.items()}


def _merged(counts: Counter[str], known: Sequence[str], most: int, rest: str) -> dict[str, str]:
    """Each word in its one spelling. Past `most` words, rare ones not `known` become `rest`."""
    spelled = dict(zip(counts, spell_alike(list(counts), counts.values(), known), strict=True))
    totals = word_totals(spelled.values(), counts.values())
    if len(totals) <= most:
        return spelled
    del totals[rest]
    kept = most_frequent(totals, most - 1, known)
    return {word: name if name in kept else rest for word, name in spelled.items()}


def _place(category: str) -> tuple[int, str]:
    """As the importer orders categories: standard ones, the user's own, Other, Order."""
    if category not in STANDARD_CATEGORIES:
        return STANDARD_CATEGORIES.index(OTHER), ""
    return STANDARD_CATEGORIES.index(category), category


@dataclass(frozen=True)
class Vocabulary:
    """The shared name for each shard's categories and trait levels."""

    categories: dict[str, str]
    levels: dict[str, dict[str, str]]

    @classmethod
    def of(cls, shards: list[Words], options: ImportOptions) -> "Vocabulary":
        def merged(trait: str | None, most: int, rest: str) -> dict[str, str]:
            counts = sum((words[trait] for words in shards), Counter[str]())
            known = (*options.spellings, *([ORDER] if trait is None else []))
            return _merged(counts, known, most, rest)

        levels = {name: merged(name, MAX_TRAIT_LEVELS, "other") for name in options.traits or ()}
        return cls(merged(None, MAX_CATEGORIES, OTHER), levels)

    def applied_to(self, sessions: Sessions) -> Sessions:
        names = sorted(sorted(set(self.categories.values())), key=_place)
        pages = np.array([names.index(self.categories[c]) for c in sessions.categories], np.int16)
        traits = sessions.traits.copy()
        for name, becomes in self.levels.items():
            own, levels = traits[name].cat, sorted(set(becomes.values()))
            codes = np.array([*(levels.index(becomes[level]) for level in own.categories), -1])
            dtype = pd.CategoricalDtype(pd.Index(levels, dtype="str"))
            traits[name] = pd.Categorical.from_codes(codes[own.codes], dtype=dtype)
        pages = pages[sessions.pages]
        return replace(sessions, pages=pages, categories=tuple(names), traits=traits)
