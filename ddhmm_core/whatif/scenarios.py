"""Scenarios saved with a run, one JSON file each, with the results they had."""

import hashlib
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
from pydantic import AwareDatetime, BaseModel

from ddhmm_core.util.names import checked_name
from ddhmm_core.util.storage import write_text
from ddhmm_core.util.theme import Chart
from ddhmm_core.whatif import charts, words
from ddhmm_core.whatif.review import Review

if TYPE_CHECKING:
    from ddhmm_core.workspace.run import Run

FOLDER = "scenarios"
_CHARTS = (charts.threshold_chart, charts.timing_chart, charts.rivals_chart)


class Scenario(BaseModel):
    name: str
    saved: AwareDatetime
    review: Review


@dataclass(frozen=True, eq=False)
class ScenarioStory:
    """One saved scenario. All text is plain, not escaped."""

    name: str
    plan: str
    headline: str
    reason: str
    cautions: list[str]
    charts: list[Chart]


@dataclass(frozen=True, eq=False)
class ScenarioOverview:
    """A run's saved scenarios side by side. All text is plain, not escaped."""

    table: pd.DataFrame
    """For reading: every cell is text."""
    chart: Chart
    baseline: str
    assumptions: tuple[str, ...]


def _path(run: "Run", name: str) -> Path:
    digest = hashlib.sha256(name.casefold().encode(errors="replace")).hexdigest()
    return run.folder / FOLDER / f"{digest[:16]}.json"


def save_scenario(run: "Run", name: str, review: Review) -> None:
    """Save a review, in place of any of the same name."""
    scenario = Scenario(name=checked_name(name, "scenario"), saved=datetime.now(UTC), review=review)
    (run.folder / FOLDER).mkdir(exist_ok=True)
    write_text(_path(run, scenario.name), scenario.model_dump_json(indent=1))


def delete_scenario(run: "Run", name: str) -> None:
    _path(run, name).unlink(missing_ok=True)


def read_scenarios(run: "Run") -> tuple[list[Scenario], list[Path]]:
    """The saved scenarios, oldest first, and the files that are too damaged to read."""
    found, damaged = [], []
    for path in sorted((run.folder / FOLDER).glob("*.json")):
        try:
            scenario = Scenario.model_validate_json(path.read_bytes())
            words.numbers(scenario.review, run.state_names)
        except FileNotFoundError:
            continue
        except (OSError, ValueError, LookupError, TypeError):
            damaged.append(path)
        else:
            found.append(scenario)
    return sorted(found, key=lambda scenario: scenario.saved), damaged


def scenario_overview(run: "Run") -> ScenarioOverview | None:
    """None if no scenario is saved. Like `scenario_stories`, it simulates nothing."""
    reviews = {scenario.name: scenario.review for scenario in read_scenarios(run)[0]}
    if not reviews:
        return None
    table = words.readable({name: r.targeted for name, r in reviews.items()}, "Scenario")
    needed = (review.break_even.estimate for review in reviews.values())
    table["Effectiveness"] = [words.percent(r.campaign.strength) for r in reviews.values()]
    table["Breaks even at"] = ["never" if rate is None else words.percent(rate) for rate in needed]
    chart = charts.scenarios_chart(reviews, run.state_names)
    baseline = words.baseline_sentence(next(reversed(reviews.values())))
    return ScenarioOverview(table, chart, baseline, words.ASSUMPTIONS)


def scenario_stories(run: "Run") -> list[ScenarioStory]:
    return [
        ScenarioStory(
            scenario.name,
            words.plan(scenario.review, run.state_names),
            *words.verdict(scenario.review),
            words.cautions(scenario.review, run.state_names),
            [chart(scenario.review) for chart in _CHARTS],
        )
        for scenario in read_scenarios(run)[0]
    ]
