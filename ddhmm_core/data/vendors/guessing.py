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
_DATED = r"\d[-/. ]\w+[-/. ,]+\d.*\d:\d\d|^1[3-9]\d{8}(\d{3}){0,3}([.,]\d+)?$"
_MIDNIGHT = r"[ T]00:00:00(\.0+)?$"
_CLOCK = r"^\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[ap]m)?$"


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
    guess.by_name("address", guess.has_urls)
    guess.by_name("transaction")
    guess.by_name("revenue")
    return guess.roles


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

    def share(self, column: str, pattern: str) -> float:
        """The share of a column's sampled values that match."""
        sample = self.table.sample(column)
        return float(matches(sample, pattern).mean()) if len(sample) else 0.0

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
        flag = key(column) == "order" and len(self.table.sample(column).unique()) <= 2
        return self.share(column, _NUMBER) > 0.9 and not flag

    def looks_dated(self, column: str) -> bool:
        """Among columns of unknown name, only plain dates and recent epoch times count."""
        if re.search("id$|birth|sign|regist", key(column)):
            return False
        hinted = self.share(column, _DATED) > 0.5 or bool(re.search("time|date", key(column)))
        return hinted and self.is_time(column)

    def times(self) -> None:
        self.by_name("time", self.is_time)
        self.by_content("time", self.looks_dated)
        if time := self.roles.get("time"):
            if self.share(time[0], r"\d:\d\d") == 0 or self.share(time[0], _MIDNIGHT) == 1:
                self.by_name("clock", lambda c: self.share(c, _CLOCK) > 0.5)
        elif "time" not in self.roles:
            self.unreadable_times()

    def unreadable_times(self) -> None:
        """Numbers in a column named as a time order the views. Other text fails later."""
        self.by_name("time", lambda c: len(self.table.sample(c)) > 0, "timestamp|time|ts|date_time")
        if (named := self.roles.get("time")) and self.share(named[0], _NUMBER) > 0.9:
            self.roles.setdefault("sequence", self.roles.pop("time"))
            self.table.account.warn(
                f"The numbers in {quoted(named)} are not dates, so they only order the views."
            )

    def is_journey(self, column: str) -> bool:
        sample = self.table.sample(column)
        pattern = journeys.separator(sample) or r"\s"
        one_a_session = all(self.distinct(c) > 0.6 for c in self.roles.get("session", ()))
        if "path" in key(column) and self.share(column, pattern) < 0.3:
            return False
        return one_a_session and len(sample) > 0 and self.share(column, _NUMBER) == 0

    def has_urls(self, column: str) -> bool:
        other_urls = re.search("refer|image|img|landing|source|prev", key(column))
        return not other_urls and self.share(column, r"^(/|https?://)") > 0.5

    def only_purchases(self, column: str) -> bool:
        one_value = len(self.table.sample(column).unique()) == 1
        return one_value and self.has_values(column, PURCHASE_EVENTS)

    def pages(self) -> None:
        if not self.roles.get("page") and not self.table.find("page"):
            self.by_name("journey", self.is_journey)
        if self.roles.get("journey"):
            return
        # A column of page numbers is not the page.
        self.by_name("page", lambda c: key(c) == "page" or self.share(c, _NUMBER) < 0.9)
        self.by_content("page", self.has_urls)
        known = (*VIEW_EVENTS, *LOOSE_VIEW_EVENTS, *PURCHASE_EVENTS)
        plain = any(key(column) == "page" for column in self.roles.get("page", ()))
        if self.roles.get("page"):
            views = (*VIEW_EVENTS, *LOOSE_VIEW_EVENTS)
            self.by_name("event", lambda c: self.has_values(c, views))
            self.by_name(
                "event", self.only_purchases if plain else bool, "event_name|event_type|event"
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
            codes = self.share(column, r"^[\w.-]*([a-z][\w.-]*\d|\d[\w.-]*[a-z])[\w.-]*$") > 0.8
            nameless = bool(re.fullmatch(r"column\d+|.*id|.*key", key(column)))
            plausible = codes or (nameless and self.share(column, r"\d") > 0.8)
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
        if len(sample.unique()) > MAX_CATEGORIES or self.share(column, r"\d") > 0.5:
            return False
        rows = pa.table(self.table.head(1000, [owner, column])).drop_null()
        return len(rows.group_by([owner, column]).aggregate([])) > 1.2 * len(rows[owner].unique())

    def event_id(self) -> None:
        # It may number the events of each session, or be a code for the kind of event.
        owner = self.roles.get("session") or self.roles.get("visitor") or self.roles.get("user")
        if "event_id" in self.roles or not owner:
            return
        self.by_name("event_id", lambda c: self.distinct(c) > 0.5 or key(c) != "uuid")
        if found := self.roles.get("event_id"):
            rows = pa.table(self.table.head(1000, [*owner, *found])).drop_null()
            short = self.share(found[0], r"^\d{1,3}$") == 1
            distinct = len(rows.group_by(rows.column_names).aggregate([]))
            if distinct < (0.8 if short else 0.4) * len(rows):
                del self.roles["event_id"]
            else:
                self.roles["event_id"] = owner + found
