"""The covariate sets, and learning their scaling from training sessions."""

from itertools import pairwise
from typing import Literal

import numpy as np

from ddhmm_core.data.selection import used_categories
from ddhmm_core.data.sessions import ORDER, Sessions
from ddhmm_core.features.design import TIERS, Column, Design, Feature, Tier
from ddhmm_core.features.history import histories
from ddhmm_core.features.patterns import find_patterns
from ddhmm_core.features.registry import PER_CATEGORY, WEEKDAYS

CovariateSet = Literal["none", "paper", "short", "default"]
"""`short` is the default set without the visit's history, for data in which that does not pay."""
TimeOfDay = Literal["none", "continuous", "bands"]

MIN_LEVEL_SESSIONS = 10
MAX_TRAIT_LEVELS = 8
"""Indicators over all traits. Each multiplies the covariates, so the commonest levels win."""
MAX_PAGE_EFFECTS = 12
"""Categories, the commonest, that get history effects beyond being the current page."""
_TIME_OF_DAY = {"continuous": ("hour_sine", "hour_cosine"), "bands": ("morning", "evening")}
_CUTS = {
    "depth": (1, 2, 3, 4, 6, 10, 20),
    "time_on_page": (2, 5, 10, 20, 60, 300),
    "earlier_time_on_page": (2, 5, 10, 20, 60),
    "usual_time_on_page": (5, 10, 20, 60),
    "elapsed": (10, 20, 40, 90, 300),
    "category_visits": (1, 3),
    "streak": (1, 2),
    "variety": (1, 2, 3),
}


def _trait_levels(sessions: Sessions) -> dict[str, tuple[str, ...]]:
    counts = {
        str(name): trait.value_counts().sort_index().sort_values(ascending=False, kind="stable")
        for name, trait in sessions.traits.items()
    }
    others = [
        (-count, name, str(level))
        for name, levels in counts.items()
        for level, count in levels.iloc[1:].items()
        if count >= MIN_LEVEL_SESSIONS
    ]
    kept: dict[str, tuple[str, ...]] = {}
    for _, name, level in sorted(others)[:MAX_TRAIT_LEVELS]:
        kept[name] = (*kept.get(name, (str(counts[name].index[0]),)), level)
    return {name: kept[name] for name in counts if name in kept}


class _Builder:
    """Collects features, scaled on the training views, and the columns made of them."""

    def __init__(self, base: Design, sessions: Sessions) -> None:
        self.base = base
        self.raw = histories(base.encode(sessions), base.plan)
        self.features: list[Feature] = []
        self.columns = list(base.columns)

    def values(self, feature: Feature) -> np.ndarray:
        values = self.raw[:, self.base.slot(feature)]
        return values[~np.isnan(values)]

    def keep(self, feature: Feature) -> list[int]:
        if feature not in self.features:
            self.features.append(feature)
        return [self.features.index(feature)]

    def feature(self, kind: str, of: str = "", level: str = "") -> list[int]:
        """The feature's position in a list, which is empty if it never varies."""
        bare = Feature(kind=kind, of=of, level=level)
        values = self.values(bare)
        if len(values) == 0 or values.min() == values.max():
            return []
        low, high = float(values.min()), float(values.max())
        indicator = np.isin(values, (0, 1)).all()
        scale = 1.0 if indicator or kind == "visits" else float(values.std())
        scaling = {"low": low, "high": high, "centre": float(values.mean()), "scale": scale}
        return self.keep(bare.model_copy(update=scaling))

    def pieces(self, kind: str, knots: tuple[float, ...]) -> list[int]:
        """A piecewise-linear curve with knots at these counts or seconds."""
        found = []
        for low, high in pairwise(np.log1p(knots).tolist()):
            values = np.clip(self.values(Feature(kind=kind)), low, high)
            if len(values) and values.min() < values.max():
                centre = float(values.mean())
                found += self.keep(
                    Feature(
                        kind=kind, low=low, high=high, centre=centre, scale=high - low, piece=True
                    )
                )
        return found

    def each(self, *kinds: str) -> list[int]:
        return [index for kind in kinds for index in self.feature(kind)]

    def per(self, kind: str, names: list[str]) -> list[int]:
        return [index for name in names for index in self.feature(kind, name)]

    def add(self, tier: Tier, prior: str, left: list[int], right: list[int] | None = None) -> None:
        products = [(a,) for a in left] if right is None else [(a, b) for a in left for b in right]
        self.columns += [Column(factors=factors, tier=tier, prior=prior) for factors in products]

    def build(self) -> Design:
        columns = sorted(self.columns, key=lambda column: TIERS.index(column.tier))
        return self.base.with_terms(self.features, columns)


def _add_history(build: _Builder, pages: list[str], traits: list[int]) -> None:
    """What the default set adds to the paper's. `pages` has the commonest first.

    Only the current page acts on the choice of the next. The rest of the history acts on Exit
    alone, which leaves lasting tastes for the states to show.
    """
    common = pages[:MAX_PAGE_EFFECTS]
    current = build.per("current", common)
    build.add("shared", "page", build.keep(Feature(kind="landing")) + build.per("current", pages))
    build.add("shared", "history", build.each("first_view", "second_view"))
    build.add("exit", "exit", build.pieces("depth", (2, 4, 8, 16, 100)))
    build.add("exit", "exit", build.pieces("time_on_page", (0, 3, 8, 20, 60, 180, 1800)))
    for kind in ("previous", "entry", "visits"):
        build.add("exit", "exit", build.per(kind, common))
    build.add("exit", "exit", build.each("earlier_time_on_page", "usual_time_on_page", "elapsed"))
    build.add("exit", "exit", build.each("streak", "repeat", "back", "variety"))
    build.add("exit", "exit_pair", current, build.each("first_view", "repeat"))
    build.add("exit", "exit_slope", current, build.each("depth"))
    build.add("exit", "exit_pair", build.each("first_view"), traits)


def _conditions(design: Design) -> list[Feature]:
    """Every condition that a pattern may use, both ways round."""
    cuts = [Feature(kind=kind, low=np.log1p(cut)) for kind, some in _CUTS.items() for cut in some]
    facts = [
        Feature(kind=feature.kind, of=feature.of, level=feature.level, low=0.5)
        for feature in design.features
        if feature.kind in ("back", "trait", *PER_CATEGORY)
    ]
    return [
        feature.model_copy(update={"above": above})
        for feature in cuts + facts
        for above in (True, False)
    ]


def with_patterns(design: Design, sessions: Sessions) -> Design:
    """Add to the exit logit the patterns that these training sessions clearly show."""
    conditions = _conditions(design)
    columns = [Column(factors=(i,), tier="state", prior="") for i in range(len(conditions))]
    labels = sessions.exit_labels()
    holds = design.with_terms(conditions, columns).view_rows(sessions)[labels >= 0]
    if not len(holds):
        return design
    useful = np.flatnonzero((holds.mean(axis=0) > 0.005) & (holds.mean(axis=0) < 0.9))
    holds, rows = holds[:, useful], design.view_rows(sessions)[labels >= 0]
    patterns = find_patterns(rows, holds, labels[labels >= 0]) if len(useful) > 1 else []
    used = sorted({condition for pattern in patterns for condition in pattern})
    added = [
        Column(
            factors=tuple(len(design.features) + used.index(condition) for condition in pattern),
            tier="exit",
            prior="pattern",
        )
        for pattern in patterns
    ]
    features = [*design.features, *(conditions[useful[condition]] for condition in used)]
    return design.with_terms(features, [*design.columns, *added])


def with_patterns_relearnt(design: Design, sessions: Sessions) -> Design:
    """For validation: any patterns learnt again without the sessions that they would flatter."""
    plain = [column for column in design.columns if column.prior != "pattern"]
    if len(plain) == len(design.columns):
        return design
    features = [feature for feature in design.features if feature.above is None]
    return with_patterns(design.with_terms(features, plain), sessions)


def learn_design(
    sessions: Sessions,
    covariates: CovariateSet = "default",
    time_of_day: TimeOfDay = "none",
    weekday: bool = False,
    categories: tuple[str, ...] | None = None,
) -> Design:
    """Choose and scale covariates on training sessions. Those that never vary are left out."""
    counts = np.bincount(sessions.pages, minlength=len(sessions.categories))
    views = dict(zip(sessions.categories, counts.tolist(), strict=True))
    base = Design(
        categories=categories or used_categories(sessions),
        traits={} if covariates == "none" else _trait_levels(sessions),
        extras=tuple(sessions.extras.columns),
        timezone=sessions.timezone,
    )
    build = _Builder(base, sessions)
    optional = build.each(*_TIME_OF_DAY.get(time_of_day, ()), *(WEEKDAYS if weekday else ()))
    optional += build.per("extra", list(base.extras))
    if covariates == "none":
        build.add("state", "covariate", optional + (build.each("weekend") if weekday else []))
        return build.build()

    paper = build.each("depth", "time_on_page", "category_visits", "weekend")
    traits = [i for name, level in base.trait_levels for i in build.feature("trait", name, level)]
    if covariates == "paper":
        build.add("state", "covariate", paper + optional)
        build.add("state", "trait", traits)
        build.add("state", "trait_slope", traits, paper)
    else:
        build.add("state", "pooled", paper + traits + optional)
        build.add("exit", "exit_slope", traits, paper)
        pages = [name for name in base.categories if name != ORDER]
        if covariates == "short":
            build.add("exit", "exit", build.per("current", pages))
            build.add("exit", "exit", build.each("first_view", "second_view"))
        else:
            _add_history(build, sorted(pages, key=lambda name: -views.get(name, 0)), traits)
    return build.build()
