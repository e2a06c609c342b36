"""A run: one folder of plain data that holds a fit and everything it was made from."""

import json
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cached_property, partial
from pathlib import Path
from tokenize import TokenError
from typing import TYPE_CHECKING, Any, TypeVar
from zipfile import BadZipFile

import numpy as np
from filelock import FileLock
from pydantic import TypeAdapter

from ddhmm_core.data.categories.lookup import PageLookup
from ddhmm_core.data.options import ImportOptions
from ddhmm_core.data.prepared import Clickstream, load_account
from ddhmm_core.data.selection import Role, assign_roles, check_categories, used_categories
from ddhmm_core.data.sessions import Sessions
from ddhmm_core.data.source import Source, read_source
from ddhmm_core.diagnostics.health import Health
from ddhmm_core.inference.report import EstimationReport
from ddhmm_core.inference.settings import FitSettings
from ddhmm_core.model.fitted import FittedModel
from ddhmm_core.results.profiles import StateProfile
from ddhmm_core.results.tables import Results
from ddhmm_core.results.views import StateViews, used
from ddhmm_core.risk.depth import DepthRule
from ddhmm_core.risk.exits.pages import Exits, exits_of
from ddhmm_core.risk.held_out import HeldOut, held_out
from ddhmm_core.risk.layer import Layer
from ddhmm_core.risk.scorer import Scored, Scorer
from ddhmm_core.scoring.live import Visit
from ddhmm_core.scoring.missing import missing_signals
from ddhmm_core.util.errors import DamagedRun, InputError
from ddhmm_core.util.names import MAX_NAME, checked_name
from ddhmm_core.util.storage import atomic, write_text
from ddhmm_core.workspace.records import FORMAT_VERSION, RunInfo, Summary

if TYPE_CHECKING:
    import pandas as pd
    import plotly.graph_objects as go

T = TypeVar("T")

_BAD_ARRAY = (EOFError, BadZipFile, SyntaxError, TokenError)  # NumPy parses a header as Python.
UNREADABLE = (OSError, ValueError, LookupError, TypeError, *_BAD_ARRAY)
"""What reading a damaged file raises."""


class Run:
    """Reads its files when they are first needed, and keeps them."""

    def __init__(self, folder: Path | str) -> None:
        self.folder = Path(folder)

    @classmethod
    def create(
        cls,
        folder: Path,
        clickstream: Clickstream,
        settings: FitSettings,
        name: str,
        simulated: bool = False,
        roles: np.ndarray | None = None,
    ) -> "Run":
        """Make a run that is ready to fit. Data that cannot be fitted is refused first.

        `roles` is for a sample of sessions that were split together with the rest.
        """
        sessions = clickstream.sessions
        if roles is None:
            roles = assign_roles(
                sessions.ids,
                sessions.lengths,
                settings.min_pages,
                settings.max_pages,
                settings.test_share,
                settings.max_sessions,
            )
        check_categories(used_categories(sessions.take(roles == Role.TRAIN)))
        info = RunInfo(
            name=checked_name(name[:MAX_NAME], "run"),
            created=datetime.now(UTC),
            settings=settings,
            simulated=simulated,
        )
        clickstream.save(folder)
        with atomic(folder / "roles.npy") as scratch, scratch.open("wb") as file:
            np.save(file, roles)
        write_text(folder / "run.json", info.model_dump_json(indent=1))
        return cls(folder)

    @contextmanager
    def reading(self, what: str) -> Iterator[None]:
        """Turn a failure to read one of the run's files into a plain message."""
        try:
            yield
        except InputError:
            raise
        except UNREADABLE as error:
            if not self.folder.is_dir():
                message = f"There is no run at {self.folder}. Check the path, or fit one first."
                raise DamagedRun(message) from error
            raise DamagedRun(
                f"The run in {self.folder.name} cannot be opened: {what} is missing or damaged. "
                "Restore the folder from a copy, or fit the data again."
            ) from error

    def read(self, name: str, kind: type[T]) -> T:
        """One of the JSON files that a finished fit wrote."""
        self._require_finished()
        with self.reading(name):
            return TypeAdapter(kind).validate_json((self.folder / name).read_bytes())

    def _require_finished(self) -> None:
        if self.info and not self.finished:
            raise InputError(
                f"The fit in {self.folder.name} has not finished. Wait for it, or start it again."
            )

    @cached_property
    def info(self) -> RunInfo:
        with self.reading("run.json"):
            stored = json.loads((self.folder / "run.json").read_bytes())
            if stored["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"The run in {self.folder.name} was saved by a newer ddhmm (format "
                    f"{stored['format_version']}). Upgrade ddhmm to open it."
                )
            return RunInfo.model_validate(stored)

    @property
    def finished(self) -> bool:
        return (self.folder / "summary.json").exists()

    @cached_property
    def clickstream(self) -> Clickstream:
        with self.reading("its prepared data"):
            return Clickstream.load(self.folder)

    @cached_property
    def import_options(self) -> ImportOptions:
        with self.reading("import.json"):
            return load_account(self.folder)[0]

    @cached_property
    def roles(self) -> np.ndarray:
        """A `Role` for each of `clickstream.sessions`."""
        with self.reading("roles.npy"):
            roles = np.load(self.folder / "roles.npy")
            return roles.astype(np.int8).reshape(len(self.clickstream.sessions))

    @cached_property
    def training(self) -> Sessions:
        return self.clickstream.sessions.take(self.roles == Role.TRAIN)

    @cached_property
    def test(self) -> Sessions:
        return self.clickstream.sessions.take(self.roles == Role.TEST)

    @cached_property
    def model(self) -> FittedModel:
        self._require_finished()
        with self.reading("model.json or parameters.npz"):
            return FittedModel.load(self.folder)

    @cached_property
    def scorer(self) -> Scorer:
        """The model with any risk layer: `run.scorer.score(sessions)` gives every score."""
        model, report = self.model, self.summary.layer
        if report is None or not report.used:
            return Scorer(model)
        with self.reading("layer.json or layer.npz"):
            return Scorer(model, Layer.load(self.folder, model.spec))

    @cached_property
    def summary(self) -> Summary:
        return self.read("summary.json", Summary)

    @property
    def examiner(self) -> Callable[[Scored, Sessions], HeldOut]:
        """Judges the scores of test sessions. It can be sent to a cluster's worker."""
        settings = self.info.settings
        rule = DepthRule.learn(self.training, settings.min_pages)
        return partial(held_out, rule=rule, min_pages=settings.min_pages, seed=settings.seed)

    @cached_property
    def held_out(self) -> HeldOut:
        """The summary's test figures. Format 1 lacks the depth rule, so it is scored again."""
        if self.summary.depth_rule or not self.summary.test:
            return self.summary
        return self.examiner(self.scorer.score(self.test), self.test)

    @cached_property
    def health(self) -> Health:
        return self.read("health.json", Health)

    @cached_property
    def estimation(self) -> EstimationReport:
        return self.read("estimation.json", EstimationReport)

    @cached_property
    def profiles(self) -> list[StateProfile]:
        return self.read("states.json", list[StateProfile])

    @property
    def state_names(self) -> list[str]:
        """The user's names where there are any, else those that the fit proposed."""
        if "profiles" not in vars(self) and not self.finished:  # Live scoring reads no disk.
            return []
        return [self.info.state_names.get(i, state.name) for i, state in enumerate(self.profiles)]

    @cached_property
    def views(self) -> StateViews:
        """The real views in each state, over the training and test sessions."""
        sampled = self.summary.stored_sessions is not None
        return StateViews.of(self.model, self.clickstream.sessions, used(self.roles), sampled)

    @cached_property
    def exits(self) -> Exits:
        """Which pages lose visitors. Only for data with addresses."""
        return exits_of(self)

    @cached_property
    def results(self) -> Results:
        return Results(self.views, self.state_names, self.profiles, self.estimation.uneven)

    def table(self, name: str, session: str | None = None) -> "pd.DataFrame":
        """One of the run's tables, such as `profiles`, `renewal` or `checks`.

        An unknown name lists them all. With a session's id: `timeline`, `scores` or `smoothed`.
        """
        from ddhmm_core.report.outputs import outputs
        from ddhmm_core.results import registry

        return registry.table(self, name, outputs(self, session)).copy()

    def figure(self, name: str, session: str | None = None) -> "go.Figure":
        """One of the run's figures, by the same names as `table`."""
        from ddhmm_core.report.outputs import outputs
        from ddhmm_core.results import registry

        return registry.chart(self, name, outputs(self, session)).figure

    def __repr__(self) -> str:
        try:
            facts = f"{self.summary.sessions:,} sessions, states {', '.join(self.state_names)}"
            return f"<Run {self.info.name!r} in {self.folder}: {facts}. {self.health.verdict}>"
        except InputError as error:
            return f"<Run in {self.folder}. {error}>"

    def _repr_html_(self) -> str | None:
        """The display in a notebook, which falls back on `repr` if this is None."""
        from ddhmm_core.report.display import run_html

        try:
            return run_html(self)
        except InputError:
            return None

    def new_sessions(self, data: Source | Clickstream) -> Sessions:
        """Data read with the run's rules, with a warning for any signal that it lacks."""
        sessions = read_source(data, self.import_options.for_new_file()).sessions
        for note in missing_signals(self.scorer, sessions):
            warnings.warn(note, stacklevel=3)
        return sessions

    def backtest(
        self, data: Source | Clickstream | None = None, *, save: str | None = None, **flags: Any
    ) -> "pd.DataFrame":
        """The table of `ddhmm backtest`, on `data` or else on the test sessions.

        `flags` are the command's, such as `reach=0.05` or `segment={"device": "mobile"}`.
        """
        from ddhmm_core.whatif.backtest import words
        from ddhmm_core.whatif.backtest.backtester import Backtester
        from ddhmm_core.whatif.backtest.targeting import Targeting
        from ddhmm_core.whatif.scenarios import save_scenario

        targeting = Targeting.from_flags(self.state_names, **flags)
        given = None if data is None else self.new_sessions(data)
        found = Backtester(self, given).backtest(targeting)
        for caution in words.cautions(found):
            warnings.warn(caution, stacklevel=2)
        if save is not None:
            save_scenario(self, save, found)
        return words.numbers(found)

    def whatif(self, *, save: str | None = None, **flags: Any) -> "pd.DataFrame":
        """The row of `ddhmm whatif`. `flags` are the command's, such as `effectiveness=0.2`."""
        from ddhmm_core.whatif import words
        from ddhmm_core.whatif.campaign import Campaign
        from ddhmm_core.whatif.planner import WhatIf
        from ddhmm_core.whatif.scenarios import save_scenario

        campaign = Campaign.from_flags(self.state_names, **flags)
        review = WhatIf(self).review(campaign)
        if save is not None:
            save_scenario(self, save, review)
        return words.one_row(review, self.state_names)

    def compare(
        self,
        models: str | Sequence[str] = (),
        states: Sequence[int] = (),
        false_alarms: float = 0.3,
    ) -> "pd.DataFrame":
        """The table of `ddhmm compare`. Models are fitted once, and their results kept."""
        from ddhmm_core.compare.measures import percent_position, results_table
        from ddhmm_core.workspace.comparing import compare_run

        percent_position(false_alarms)
        models = models.replace(",", " ").split() if isinstance(models, str) else models
        return results_table(compare_run(self.folder, models=models, states=states), false_alarms)

    @contextmanager
    def _editing(self) -> Iterator[RunInfo]:
        with self.reading("run.json"):
            self.folder.stat()
        with FileLock(self.folder / ".lock"):
            for stale in ("info", "results"):
                self.__dict__.pop(stale, None)
            yield self.info
            write_text(self.folder / "run.json", self.info.model_dump_json(indent=1))

    def rename(self, name: str) -> None:
        with self._editing() as info:
            info.name = checked_name(name, "run")

    def rename_state(self, state: int, name: str) -> None:
        name = checked_name(name, "state")
        with self._editing() as info:
            others = [other for i, other in enumerate(self.state_names) if i != state]
            if name.casefold() in map(str.casefold, others):
                raise InputError(f"Another state is already called {name}. Choose a new name.")
            info.state_names[state] = name

    @cached_property
    def _pages(self) -> PageLookup:
        return PageLookup(self.import_options)

    def visit(self, traits: Mapping[str, str] | None = None) -> Visit:
        """Start scoring one live session, whose visitor has these traits."""
        return Visit(self.scorer, self.state_names, traits or {}, self._pages)
