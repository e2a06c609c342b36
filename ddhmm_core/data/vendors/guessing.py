"""Guessing the columns of a file that no analytics tool's layout fits: by name, then by content."""

import re
from collections.abc import Callable

import pyarrow as pa
import pyarrow.compute as pc

from ddhmm_core.data.account import quoted
from ddhmm_core.data.arrays import key, matches
from ddhmm_core.data.formats import journeys
from ddhmm_core.data.formats.table import Table
from ddhmm_core.data.sessions import MAX_CATEGORIES, STANDARD_CATEGORIES
from ddhmm_core.data.times import read_times
from ddhmm_core.data.vendors.layout import (
    LOOSE_VIEW_EVENTS,
    PURCHASE_EVENTS,
    USUAL_NAMES,
    VIEW_EVENTS,
)

Roles = dict[str, tuple[str, ...]]

_COLUMNS_EXAMINED = 200
_COUNTERS = "ga_session_id|session_number|session_num|session_index|visit_number|visit_num"
_SESSION_WORD = re.compile(r"sess|sesi[oó]n|sitzung|visit(?!or|eur|ant)|besuch(?!er)|bezoek(?!er)")
_VISITOR_WORD = re.compile(
    r"visit|user|client|cookie|customer|shopper|person|anon|kunde|besucher|bezoeker|^who$|^ip"
)
_NOT_AN_ID = re.compile(
    r"type|agent|segment|group|class|kind|count|number|duration|length|time|date|source|country"
    r"|product|item|sku|order|categor|price|amount|revenue|event|campaign|step|page"
)
_NUMBER = r"^-?\d+([.,]\d+)?$"


def choices(table: Table, names: str) -> list[tuple[str, ...]]:
    """Which of the choices `a|b+c` the table has, in its own spelling."""
    found = (tuple(map(table.find, choice.split("+"))) for choice in names.split("|"))
    return [tuple(filter(None, choice)) for choice in found if all(choice)]


def guess_roles(table: Table, chosen: Roles) -> Roles:
    """Fill in the roles that `chosen` leaves open."""
    guess = _Guess(table, dict(chosen))
    for role in ("session", "visitor", "user", "user_agent"):
        guess.by_name(role)
    guess.times()
    guess.pages()
    guess.ids()
    guess.by_name("sequence", guess.is_sequence)
    guess.event_id()
    return guess.roles


def _share(sample: pa.Array, pattern: str) -> float:
    return float(matches(sample, pattern).mean()) if len(sample) else 0.0


class _Guess:
    def __init__(self, table: Table, roles: Roles) -> None:
        self.table, self.roles = table, roles

    def free(self) -> list[str]:
        used = {column for columns in self.roles.values() for column in columns}
        return [column for column in self.table.columns if column not in used]

    def by_name(self, role: str, fits: Callable[[str], bool] = bool, names: str = "") -> None:
        free = set(self.free())
        for choice in choices(self.table, names or USUAL_NAMES[role]):
            if role not in self.roles and choice[-1] in free and fits(choice[-1]):
                self.roles[role] = choice

    def by_content(self, role: str, fits: Callable[[str], bool]) -> None:
        for column in self.free()[:_COLUMNS_EXAMINED]:
            if role not in self.roles and len(self.table.sample(column)) and fits(column):
                self.roles[role] = (column,)

    def distinct(self, column: str) -> float:
        sample = self.table.sample(column)
        return len(sample.unique()) / max(len(sample), 1)

    def has_values(self, column: str, names: tuple[str, ...], least: int = 1) -> bool:
        values = self.table.sample(column).unique().to_pylist()
        return len(set(map(key, values)) & set(map(key, names))) >= least

    def is_time(self, column: str) -> bool:
        sample = self.table.sample(column)[:200]
        if len(sample) and journeys.lists_times(self.table, column):
            sample = pc.replace_substring_regex(sample, r"""^[\[{"' ]*([^"'>|;,\]}]*).*""", r"\1")
        return bool(len(sample) and read_times(sample).readable.mean() >= 0.5)

    def is_sequence(self, column: str) -> bool:
        sample = self.table.sample(column)
        flag = key(column) == "order" and len(sample.unique()) <= 2
        return _share(sample, _NUMBER) > 0.9 and not flag

    def times(self) -> None:
        self.by_name("time", self.is_time)
        # Among columns of unknown name, only plain dates and recent epoch times count.
        dated = r"\d[-/. ]\w+[-/. ,]+\d.*\d:\d\d|^1[3-9]\d{8}(\d{3}){0,3}([.,]\d+)?$"
        self.by_content(
            "time",
            lambda c: (
                not re.search("id$|birth|sign|regist", key(c))
                and (
                    _share(self.table.sample(c), dated) > 0.5
                    or bool(re.search("time|date", key(c)))
                )
                and self.is_time(c)
            ),
        )
        if self.roles.get("time"):
            if _share(self.table.sample(self.roles["time"][0]), r"\d:\d\d(:\d\d)?") == 0 or (
                _share(self.table.sample(self.roles["time"][0]), r"[ T]00:00:00(\.0+)?$") == 1
            ):
                clock = r"^\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[ap]m)?$"
                self.by_name("clock", lambda c: _share(self.table.sample(c), clock) > 0.5)
        elif "time" not in self.roles:
            self.unreadable_times()

    def unreadable_times(self) -> None:
        """A column named as a time either gives the order, or is kept so as to be refused."""
        self.by_name("time", lambda c: len(self.table.sample(c)) > 0, "timestamp|time|ts|date_time")
        if (named := self.roles.get("time")) and _share(self.table.sample(named[0]), _NUMBER) > 0.9:
            self.roles.setdefault("sequence", self.roles.pop("time"))
            self.table.account.warn(
                f"The numbers in {quoted(named)} are not dates, so they only order the views."
            )

    def is_journey(self, column: str) -> bool:
        sample = self.table.sample(column)
        pattern = journeys.separator(sample) or r"\s"
        one_a_session = all(self.distinct(c) > 0.6 for c in self.roles.get("session", ()))
        if "path" in key(column) and _share(sample, pattern) < 0.3:
            return False
        return one_a_session and len(sample) > 0 and _share(sample, _NUMBER) == 0

    def pages(self) -> None:
        table = self.table
        if not self.roles.get("page") and not table.find("page"):
            self.by_name("journey", self.is_journey)
        if self.roles.get("journey"):
            return
        # A column of page numbers is not the page.
        self.by_name("page", lambda c: key(c) == "page" or _share(table.sample(c), _NUMBER) < 0.9)
        self.by_content(
            "page",
            lambda c: (
                not re.search("refer|image|img|landing|source|prev", key(c))
                and _share(table.sample(c), r"^(/|https?://)") > 0.5
            ),
        )
        known = (*VIEW_EVENTS, *LOOSE_VIEW_EVENTS, *PURCHASE_EVENTS)
        plain = any(key(column) == "page" for column in self.roles.get("page", ()))
        if self.roles.get("page"):
            views = (*VIEW_EVENTS, *LOOSE_VIEW_EVENTS)
            self.by_name("event", lambda c: self.has_values(c, views))
            self.by_name(
                "event",
                lambda c: (
                    not plain
                    or (self.has_values(c, PURCHASE_EVENTS) and len(table.sample(c).unique()) == 1)
                ),
                "event_name|event_type|event",
            )
            self.by_content("event", lambda c: self.has_values(c, VIEW_EVENTS[:2]))
            return
        self.by_name("event", lambda c: self.has_values(c, known) or "event" in key(c))
        if not self.roles.get("event"):
            self.by_content("page", lambda c: self.has_values(c, STANDARD_CATEGORIES, least=2))
            self.by_name("page", names="category|section|state")
        if not self.roles.get("page"):
            self.by_content("event", lambda c: self.has_values(c, known, least=2))

    def ids(self) -> None:
        roles, table = self.roles, self.table

        def named(word: re.Pattern[str]) -> Callable[[str], bool]:
            return lambda c: bool(word.search(key(c)) and not _NOT_AN_ID.search(key(c)))

        def looks_like_an_id(column: str) -> bool:
            sample = table.sample(column)
            codes = _share(sample, r"^[\w.-]*([a-z][\w.-]*\d|\d[\w.-]*[a-z])[\w.-]*$") > 0.8
            nameless = bool(re.fullmatch(r"column\d+|.*id|.*key", key(column)))
            plausible = codes or (nameless and _share(sample, r"\d") > 0.8)
            return plausible and self.distinct(column) < 1 and not _NOT_AN_ID.search(key(column))

        owner = roles.get("visitor") or roles.get("user")
        if owner and "session" not in roles and (counters := choices(table, _COUNTERS)):
            roles["session"] = owner + counters[0]  # These are unique only within a visitor.
        if not any(roles.get(role) for role in ("session", "visitor", "user")):
            self.by_content("session", named(_SESSION_WORD))
        if not any(roles.get(role) for role in ("session", "visitor", "user", "journey")):
            self.by_content("visitor", named(_VISITOR_WORD))
            self.by_content("visitor", looks_like_an_id)
        owner = roles.get("session") or roles.get("visitor") or roles.get("user")
        if owner and not any(roles.get(role) for role in ("page", "event", "journey")):
            self.by_content("page", lambda column: self.changes_within(column, owner[0]))

    def changes_within(self, column: str, owner: str) -> bool:
        """Whether a column has a few words that change within a session, as pages do."""
        sample = self.table.sample(column)
        if len(sample.unique()) > MAX_CATEGORIES or _share(sample, r"\d") > 0.5:
            return False
        rows = pa.table(self.table.head(1000, [owner, column])).drop_null()
        return len(rows.group_by([owner, column]).aggregate([])) > 1.2 * len(rows[owner].unique())

    def event_id(self) -> None:
        # It may number the events of each session, or be a code for the kind of event.
        owner = self.roles.get("session") or self.roles.get("visitor") or self.roles.get("user")
        if "event_id" in self.roles or not owner:
            return
        self.by_name(
            "event_id", lambda column: self.distinct(column) > 0.5 or key(column) != "uuid"
        )
        if found := self.roles.get("event_id"):
            rows = pa.table(self.table.head(1000, [*owner, *found])).drop_null()
            short = _share(self.table.sample(found[0]), r"^\d{1,3}$") == 1
            if len(rows.group_by(rows.column_names).aggregate([])) < (0.8 if short else 0.4) * len(
                rows
            ):
                del self.roles["event_id"]
            else:
                self.roles["event_id"] = owner + found
