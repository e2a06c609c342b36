"""Giving every page a category, and finding what the rules leave out."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ddhmm_core.data import limits
from ddhmm_core.data.account import Account, quoted
from ddhmm_core.data.arrays import matches
from ddhmm_core.data.categories.builtin import builtin_rules, catalogue_rules
from ddhmm_core.data.categories.rules import first_matches
from ddhmm_core.data.labels import fold, most_frequent, spell_alike, word_totals
from ddhmm_core.data.options import (
    LEAVE_OUT,
    ImportOptions,
    Rule,
    TooManyCategoriesError,
    UrlGroup,
)
from ddhmm_core.data.sessions import EXIT, MAX_CATEGORIES, ORDER, STANDARD_CATEGORIES

OTHER = "Other"
_ALWAYS = (ORDER, OTHER, EXIT, LEAVE_OUT)
_GROUPS_SHOWN = 20
_GROUPINGS = (  # What the pages look like, the pattern for them, and how many make a group.
    (r"^(/[^/]+)/.*", r"\1/*", 1),
    (r"^(/[^/]+/[^/]+)/.*", r"\1/*", 5),
    (r"^/.*(\.[a-z]{3,5})$", r"/*\1", 5),
    (r"^([^/].*?[\s:_-]|/[^/\d]+?[_-])[^/]*$", r"\1*", 5),
)


@dataclass(frozen=True)
class Categorised:
    """What became of each distinct page."""

    pages: pa.Array
    views: np.ndarray
    names: tuple[str, ...]
    """In the order in which categories are shown. May hold some that no page has."""
    category: np.ndarray
    rules: tuple[Rule, ...]
    rule: np.ndarray
    """The deciding rule's position, or -1."""
    unmatched: np.ndarray
    """The page is in Other because no rule matches it."""
    has_urls: bool


def categorise(
    pages: pa.Array, views: np.ndarray, options: ImportOptions, account: Account
) -> Categorised:
    """The first matching rule decides. Without one, a URL is Other and a name stays itself."""
    is_path = matches(pages, "^/")
    rules, rule = _match(pages, views, is_path, options, account)
    own = np.flatnonzero((rule < 0) & ~is_path & (views > 0))
    words = [OTHER, *(r.category for r in rules), *pages.take(own).to_pylist()]
    word = rule + 1
    word[own] = 1 + len(rules) + np.arange(len(own))
    counts = np.bincount(word, views, len(words))
    preferred = (*STANDARD_CATEGORIES, *_ALWAYS, *options.spellings)
    spelled = [
        ORDER if fold(name) == "purchase" else name or OTHER
        for name in spell_alike(words, counts, preferred)
    ]
    kept = _within_limit(spelled, counts, options, account)
    merged = np.array([name not in kept for name in spelled])
    standard = [name for name in STANDARD_CATEGORIES[:-2] if name in kept]
    names = (*standard, *sorted(kept - {*standard, *_ALWAYS}), OTHER, ORDER, EXIT, LEAVE_OUT)
    position = {name: at for at, name in enumerate(names)}
    category = np.array([position.get(name, position[OTHER]) for name in spelled], np.int16)
    unmatched = (rule < 0) & (is_path | merged[word])
    has_urls = bool(is_path.any())
    return Categorised(pages, views, names, category[word], rules, rule, unmatched, has_urls)


def _match(
    pages: pa.Array,
    views: np.ndarray,
    is_path: np.ndarray,
    options: ImportOptions,
    account: Account,
) -> tuple[tuple[Rule, ...], np.ndarray]:
    rules = options.rules
    if not (options.builtin_rules and is_path.any()):
        return rules, first_matches(pages, rules)
    patterns = {rule.pattern for rule in rules}
    rules += tuple(rule for rule in builtin_rules(pages, views) if rule.pattern not in patterns)
    rules = rules[: limits.MAX_RULES]
    found = first_matches(pages, rules)
    rest = np.flatnonzero((found < 0) & is_path)
    guesses = catalogue_rules(pages.take(rest), views[rest], views.sum())
    guesses = guesses[: limits.MAX_RULES - len(rules)]
    guessed = first_matches(pages.take(rest), guesses)
    found[rest] = np.where(guessed < 0, -1, guessed + len(rules))
    if guesses:
        account.warn(
            f"No rule knows {quoted(rule.pattern for rule in guesses[1::2])}, which looks like a "
            "catalogue: pages with long names were taken as Product and the rest as Overview. "
            "Check the category rules."
        )
    return rules + guesses, found


def _within_limit(
    names: list[str], counts: np.ndarray, options: ImportOptions, account: Account
) -> set[str]:
    totals = +word_totals(names, counts)
    del totals[EXIT], totals[LEAVE_OUT]
    if len(totals) <= MAX_CATEGORIES:
        return {*totals, *_ALWAYS}
    if not (options.merge_rare or options.reused):
        raise TooManyCategoriesError(
            f"The pages fall into {len(totals):,} categories, such as "
            f"{quoted((name for name, _ in totals.most_common(4)))}, and the limit is "
            f"{MAX_CATEGORIES}. Use a column of URLs, group the pages with rules (--rules), or "
            "merge the rarest into Other (--merge-rare)."
        )
    free = Counter({name: count for name, count in totals.items() if name not in _ALWAYS})
    kept = most_frequent(free, MAX_CATEGORIES - 2, options.spellings)
    account.warn(f"The {len(free) - len(kept):,} rarest categories were merged into Other.")
    return {*kept, *_ALWAYS}


def unmatched_groups(pages: pa.Array, views: np.ndarray) -> tuple[UrlGroup, ...]:
    """The busiest folders, subfolders, endings and single pages among those given."""
    rows = pa.table({"page": pages, "views": views})
    rows = rows.sort_by([("views", "descending"), ("page", "ascending")])
    found: dict[tuple[str, int], UrlGroup] = {}
    for shape, replacement, least in _GROUPINGS if len(rows) else ():
        patterns = pc.replace_substring_regex(rows["page"], shape, replacement)
        groups = rows.append_column("pattern", patterns).group_by("pattern", use_threads=False)
        totals = groups.aggregate([("views", "sum"), ("views", "count"), ("page", "first")])
        totals = totals.filter(pc.field("views_count") >= least)
        for row in totals.sort_by([("views_sum", "descending")])[:_GROUPS_SHOWN].to_pylist():
            example, count = row["page_first"], row["views_count"]
            pattern = example if count == 1 else row["pattern"]
            group = UrlGroup(pattern=pattern, views=row["views_sum"], pages=count, example=example)
            found.setdefault((example, count), group)
    return tuple(sorted(found.values(), key=lambda g: (-g.views, g.pattern))[:_GROUPS_SHOWN])
