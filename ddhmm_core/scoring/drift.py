"""How new sessions differ from those that a model learnt from, and what it does not know."""

from collections.abc import Iterator, Mapping

import numpy as np
from pydantic import BaseModel

from ddhmm_core.data.sessions import Sessions, spans
from ddhmm_core.diagnostics import traffic
from ddhmm_core.diagnostics.traffic import MIN_SESSIONS, Contrast, Tolerance, Topic, Traffic
from ddhmm_core.inference.settings import FitSettings
from ddhmm_core.model.spec import Spec
from ddhmm_core.risk.metrics import rank
from ddhmm_core.risk.scorer import Scorer
from ddhmm_core.scoring.missing import missing_signals
from ddhmm_core.util.interval import Interval

SAMPLE_SESSIONS = 30_000
TOLERANCES: dict[Topic, Tolerance] = {
    "length": Tolerance(0.05, 0.2),
    "pages": Tolerance(0.02, 0.25),
    "exits": Tolerance(0.03, 0.2),
    "conversion": Tolerance(0.002, 0.25),
    "seconds": Tolerance(0.05, 0.2),
    "trait": Tolerance(0.05, 0.2),
}
CALIBRATION = Tolerance(0.02, 0.1)
REMEDY = "If the shop or its tracking has changed, fit a new run on recent data."
_LISTED = 5
_TIMED = ("time_on_page", "weekend", "hour_sine", "morning")


class Drift(BaseModel):
    """All texts are plain."""

    unknown: list[str]
    """What the model has no estimate for, and what it did about it."""
    missing: list[str] = []
    """The signals that the run learnt from and the new data lacks."""
    shifts: list[str]
    """Where the new sessions differ by enough to matter."""
    traffic: Traffic
    auroc: Interval | None
    """On the new sessions within the run's page limits, or a sample of them."""

    @property
    def checked(self) -> bool:
        return self.traffic.sessions >= MIN_SESSIONS

    @property
    def verdict(self) -> str:
        if self.shifts:
            return f"The new data has drifted from the training data. {REMEDY}"
        if not self.checked:
            return f"Drift was not checked: that takes {MIN_SESSIONS} finished sessions."
        return "No drift: the new data looks like the training data."


def _listed(counts: Mapping[str, int], unit: str) -> str:
    found = sorted((item for item in counts.items() if item[1]), key=lambda item: -item[1])
    text = ", ".join(f"“{name}” ({n:,} {unit}{'s' * (n > 1)})" for name, n in found[:_LISTED])
    return f"{text} and {len(found) - _LISTED} more" if len(found) > _LISTED else text


def _unknown(spec: Spec, sessions: Sessions) -> Iterator[str]:
    design = spec.design
    views = np.bincount(sessions.pages, minlength=len(sessions.categories)).tolist()
    pages = dict(zip(sessions.categories, views, strict=True))
    if listed := _listed({k: n for k, n in pages.items() if k not in design.categories}, "view"):
        yield f"Unseen categories: {listed}. Each is scored as a page of unknown kind."
    for name, levels in design.traits.items():
        if name not in sessions.traits or sessions.traits[name].isna().all():
            yield f"The trait “{name}” is missing. Every visitor counts as average in it."
            continue
        trait = sessions.traits[name]
        counts = {str(k): n for k, n in trait.value_counts().items() if k not in levels}
        if listed := _listed(counts, "session"):
            yield f"Unseen or rare values of “{name}”: {listed}. They count as average."
        if blank := int(trait.isna().sum()):
            yield f"“{name}” is empty in {blank:,} of the sessions. They count as average."
    if sessions.times is None and any(feature.kind in _TIMED for feature in design.features):
        yield "The new data has no times. Time on page and the calendar count as average."
    if spec.min_pages > 1:
        yield (
            f"This run learnt from sessions of {spec.min_pages} or more pages, so it gives a risk "
            f"of 0 before page {spec.min_pages}."
        )


def contrasts(spec: Spec, training: Traffic, new: Traffic) -> list[Contrast]:
    """Training against new sessions, without traits that are unused or wholly missing."""
    return [
        one
        for one in traffic.contrast(training, new)
        if one.topic != "trait"
        or (one.trait in spec.design.traits and one.table["other"].get(traffic.NOT_GIVEN) != 1)
    ]


def shift(found: Contrast, label: str) -> str:
    return found.statement(label, "in training", "in the new data")


def _miscalibration(risk: np.ndarray, sessions: Sessions) -> Iterator[str]:
    labels = sessions.exit_labels()
    counted = labels >= 0
    if (sessions.exited | sessions.purchased).sum() >= MIN_SESSIONS and counted.any():
        risk, actual = risk[counted], labels[counted].mean()
        noise = traffic.NOISE * np.sqrt((risk * (1 - risk)).sum()) / len(risk)
        limit = max(noise, CALIBRATION.points, CALIBRATION.relative * actual)
        if abs(risk.mean() - actual) > limit:
            yield (
                f"The model expected an exit after {risk.mean():.1%} of the new page views, and "
                f"there was one after {actual:.1%}."
            )


def examine(
    scorer: Scorer, settings: FitSettings, training: Traffic, sessions: Sessions, risk: np.ndarray
) -> Drift:
    """Compare new sessions, whose views got this exit `risk`, with a run's `health.real`."""
    spec, lengths = scorer.model.spec, sessions.lengths
    chosen = np.flatnonzero((lengths >= settings.min_pages) & (lengths <= settings.max_pages))
    if len(chosen) > SAMPLE_SESSIONS:
        chosen = np.sort(np.random.default_rng(0).choice(chosen, SAMPLE_SESSIONS, replace=False))
    sample, risk = sessions.take(chosen), risk[spans(sessions.offsets[chosen], lengths[chosen])[0]]
    new = traffic.describe(sample, settings.min_pages, settings.max_pages)
    shifts = [
        shift(found, label)
        for found in contrasts(spec, training, new)
        for label in found.beyond(TOLERANCES[found.topic])[:1]
    ]
    ranking = rank(risk, sample, settings.min_pages) if new.sessions >= MIN_SESSIONS else None
    return Drift(
        unknown=list(_unknown(spec, sessions)),
        missing=list(missing_signals(scorer, sessions)),
        shifts=[*_miscalibration(risk, sample), *shifts],
        traffic=new,
        auroc=ranking.measure("auroc").interval() if ranking else None,
    )
