"""What is measured of each comparison model, and the table of it."""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field, field_validator

from ddhmm_core.compare.models.catalogue import MODELS
from ddhmm_core.data.sessions import Sessions
from ddhmm_core.risk.metrics import Measured, Metrics, Ranking, rank
from ddhmm_core.util.errors import InputError
from ddhmm_core.util.interval import Interval

Views = Literal["all", "from_third_view"]
VIEWS: dict[Views, str] = {"all": "All views", "from_third_view": "From the third view on"}
FIRST_STEP: dict[Views, int] = {"all": 1, "from_third_view": 3}
PERCENTS = np.arange(1, 100) / 100
"""The false-alarm rates of the ROC curve, and the hit rates of the precision-recall curve."""
Curve = Annotated[list[Interval], Field(min_length=len(PERCENTS), max_length=len(PERCENTS))]
"""A value at each of `PERCENTS`."""
Risks = tuple[np.ndarray, Sessions]
"""A model's exit risk at every view of some sessions."""
DEPTHS = {
    "1": (1, 1),
    "2": (2, 2),
    "3–4": (3, 4),
    "5–9": (5, 9),
    "10–19": (10, 19),
    "20+": (20, None),
}
METRICS = {
    "auroc": ("AUROC", "{:.3f}"),
    "auprc": ("AUPRC", "{:.3f}"),
    "hit_rate": ("Hit rate", "{:.1%}"),
    "log_loss": ("Log loss", "{:.3f}"),
    "calibration_error": ("Calibration error", "{:.3f}"),
}
"""Each metric's name and number format."""
MEANINGS = {
    "auroc": "How often a view that ends a visit gets a higher risk than one that does not. "
    "0.5 is guessing and 1 is perfect.",
    "auprc": "The share of alarms that are right, averaged over all thresholds. Guessing scores "
    "the share of views that are exits.",
    "hit_rate": "The share of exits that are caught, at the false-alarm rate chosen above.",
    "log_loss": "The surprise at what really happened. Lower is better.",
    "calibration_error": "The average gap between predicted risks and real exit rates. Lower is "
    "better.",
}
SCORING = 2
"""The version of the rules for which views count. Results of two versions do not compare."""
_FEWEST_EXITS = 10
"""A depth with fewer exits or stays than this gets no AUROC."""
_SINGLE = ("auroc", "auprc", "log_loss", "calibration_error")


def percent_position(false_alarms: float) -> int:
    """Where a false-alarm rate lies in `PERCENTS`."""
    found = np.flatnonzero(np.isclose(PERCENTS, false_alarms))
    if not len(found):
        raise InputError(
            f"The false-alarm rate cannot be {false_alarms:g}. Use 0.01 to 0.99, in steps of 0.01."
        )
    return int(found[0])


class Accuracy(BaseModel, frozen=True):
    """A model's metrics on some views, or how far the run's own model lies above them."""

    auroc: Interval
    auprc: Interval
    log_loss: Interval
    calibration_error: Interval
    hit_rates: Curve

    def at(self, false_alarms: float) -> dict[str, Interval]:
        """By the names of `Metrics`, in its order."""
        found = {name: getattr(self, name) for name in _SINGLE}
        found["hit_rate"] = self.hit_rates[percent_position(false_alarms)]
        return {name: found[name] for name in Metrics.model_fields if name in found}


class Group(BaseModel, frozen=True):
    """About a tenth of the views, of similar risk."""

    views: int
    risk: float
    exit_rate: Interval


class Evaluation(BaseModel, frozen=True):
    views: int
    exits: int
    test: Accuracy
    train: Accuracy | None
    lead: Accuracy
    """The run's own model minus this one, on the test views, paired by session."""
    mode_lead: Accuracy | None = None
    """The same for the run's model at its posterior mode and without the layer. Only its twin with
    or without durations has this."""
    precisions: Curve
    calibration: list[Group]


class ModelResult(BaseModel, frozen=True):
    """A row of the comparison."""

    model: str
    states: int | None
    own: bool
    """Whether this is the run's own model, with which all others are compared."""
    train_sessions: int
    test_sessions: int
    sampled: bool
    """Whether those sessions are a sample of the run's."""
    layered: bool = False
    """Whether its exit risk comes from the risk layer, on top of its states."""
    averaged: bool = False
    """Whether its risk is a mean over NUTS draws."""
    scoring: int = 1
    problem: str = ""
    """Why there are no scores, and what to do."""
    tuning: dict[str, float] = {}
    seconds: float = 0.0
    scores: dict[Views, Evaluation] = {}
    by_depth: dict[str, Interval] = {}
    """Test AUROC among the views at each of `DEPTHS`."""

    @field_validator("model")
    @classmethod
    def _known(cls, model: str) -> str:
        if model not in MODELS:
            raise ValueError("unknown model")
        return model

    @property
    def name(self) -> str:
        return MODELS[self.model].name + " with the layer" * self.layered

    @property
    def label(self) -> str:
        return self.name + (f", {self.states} states" if self.states else "")

    @property
    def signals(self) -> str:
        return f"states, {MODELS['layer'].signals}" if self.layered else MODELS[self.model].signals


def _measures(ranking: Ranking) -> list[Measured]:
    return [*map(ranking.measure, _SINGLE), *ranking.hit_rates(*PERCENTS)]


def _accuracy(measures: Sequence[Measured]) -> Accuracy:
    intervals = [measured.interval() for measured in measures]
    singles = dict(zip(_SINGLE, intervals, strict=False))
    return Accuracy(**singles, hit_rates=intervals[len(_SINGLE) :])


def _calibration(ranking: Ranking) -> list[Group]:
    views = ranking.exact.by_group()[1][0]
    groups = zip(views, ranking.exact.expected[0] / views, ranking.exit_rates(), strict=True)
    return [Group(views=n, risk=risk, exit_rate=rate.interval()) for n, risk, rate in groups]


def _lead(ours: Ranking, measures: Sequence[Measured]) -> Accuracy:
    return _accuracy([a - b for a, b in zip(_measures(ours), measures, strict=True)])


def score_model(
    train: Risks, test: Risks, own: Risks, own_mode: Risks | None, min_pages: int, seed: int
) -> dict[Views, Evaluation]:
    """Scores for each set of views in which the test sessions hold both exits and stays."""
    scores = {}
    for views, step in FIRST_STEP.items():
        trained, ranking, ours, at_mode = (
            rank(*risks, max(step, min_pages), seed=seed) if risks else None
            for risks in (train, test, own, own_mode)
        )
        if ranking and ours:
            measures = _measures(ranking)
            scores[views] = Evaluation(
                views=ranking.views,
                exits=ranking.exits,
                test=_accuracy(measures),
                train=_accuracy(_measures(trained)) if trained else None,
                lead=_lead(ours, measures),
                mode_lead=_lead(at_mode, measures) if at_mode else None,
                precisions=[value.interval() for value in ranking.precisions(*PERCENTS)],
                calibration=_calibration(ranking),
            )
    return scores


def auroc_by_depth(test: Risks, min_pages: int, seed: int) -> dict[str, Interval]:
    rankings = {
        depth: rank(*test, max(first, min_pages), last, seed)
        for depth, (first, last) in DEPTHS.items()
    }
    return {
        depth: ranking.measure("auroc").interval()
        for depth, ranking in rankings.items()
        if ranking and min(ranking.exits, ranking.views - ranking.exits) >= _FEWEST_EXITS
    }


def scored(results: Sequence[ModelResult], views: Views) -> list[ModelResult]:
    """The results that have scores on these views."""
    return [result for result in results if views in result.scores]


def interval_columns(name: str, interval: Interval) -> dict[str, float]:
    return {
        name: interval.estimate,
        f"{name}_lower": interval.lower,
        f"{name}_upper": interval.upper,
    }


def results_table(results: Sequence[ModelResult], false_alarms: float = 0.3) -> pd.DataFrame:
    """A row a model and number of states, with every metric. A failed model has only a `note`."""
    rows = []
    for result in results:
        row: dict[str, object] = {"model": result.model, "states": result.states}
        for views, scores in result.scores.items():
            suffix = "" if views == "all" else f"_{views}"
            for part in ("test", "train", "lead"):
                accuracy = getattr(scores, part)
                for name, interval in (accuracy.at(false_alarms) if accuracy else {}).items():
                    row |= interval_columns(f"{part}_{name}{suffix}", interval)
            row |= {f"test_views{suffix}": scores.views, f"test_exits{suffix}": scores.exits}
        row |= {
            "false_alarm_rate": false_alarms,
            "own_model": result.own,
            "with_layer": result.layered,
            "signals": result.signals,
            "train_sessions": result.train_sessions,
            "test_sessions": result.test_sessions,
            "tuning": "; ".join(f"{name} {value:g}" for name, value in result.tuning.items()),
            "seconds": result.seconds,
            "note": result.problem,
        }
        rows.append(row)
    table = pd.DataFrame(rows)
    counts = [name for name in table if name.startswith(("states", "test_views", "test_exits"))]
    return table.astype(dict.fromkeys(counts, "Int64"))
