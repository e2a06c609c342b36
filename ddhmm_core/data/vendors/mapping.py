"""Recognising a table's layout, and deciding which column plays which role."""

from dataclasses import dataclass

from ddhmm_core.data.account import quoted
from ddhmm_core.data.arrays import key
from ddhmm_core.data.formats.table import Table
from ddhmm_core.data.options import Columns, ImportOptions, NotAClickstreamError
from ddhmm_core.data.vendors.guessing import Roles, choices, guess_roles
from ddhmm_core.data.vendors.layout import USUAL_NAMES, ExportLayout
from ddhmm_core.data.vendors.registry import EVENT_LOG, GUESSED, JOURNEYS, LAYOUTS, PLAIN, VENDORS
from ddhmm_core.util.errors import InputError

FIRST_FILLED = ("page", "time", "event", "action", "transaction", "revenue", "user", "device")
"""Roles that take the first of their columns that is filled. Ids join all of theirs."""

_ESSENTIAL = ("session", "visitor", "time", "page", "journey")


@dataclass(frozen=True)
class ColumnPlan:
    """How to read one table."""

    layout_key: str
    roles: Roles
    """Every role, with the table's own spelling of its columns."""

    @property
    def layout(self) -> ExportLayout:
        return LAYOUTS[self.layout_key]

    @property
    def is_vendor(self) -> bool:
        return self.layout_key in VENDORS


def plan_for(table: Table, options: ImportOptions) -> ColumnPlan:
    """The user's choices where this table has those columns, and guesses for the rest."""
    if options.layout and options.layout not in LAYOUTS:
        raise InputError(f"'{options.layout}' is not a layout. Use one of {', '.join(LAYOUTS)}.")
    chosen = _chosen(table, options)
    name = options.layout or next((k for k, v in VENDORS.items() if _fits(table, v)), GUESSED)
    if name in VENDORS:
        roles = _vendor_roles(table, VENDORS[name]) | chosen
    else:
        roles = guess_roles(table, chosen)
        name = options.layout or _kind(roles)
    return ColumnPlan(name, {role: roles.get(role, ()) for role in Columns.model_fields})


def _chosen(table: Table, options: ImportOptions) -> Roles:
    chosen: Roles = {}
    for role, names in options.columns:
        found = tuple(dict.fromkeys(filter(None, map(table.find, names or ()))))
        if names is not None and (len(found) == len(names) or (found and role in FIRST_FILLED)):
            chosen[role] = found
        elif names and options.reused and role in _ESSENTIAL:
            return {}  # The columns were those of another kind of file.
    return chosen


def _fits(table: Table, layout: ExportLayout) -> bool:
    return all(choices(table, names) for names in layout.signature)


def _vendor_roles(table: Table, layout: ExportLayout) -> Roles:
    roles: Roles = {}
    for role, names in layout.roles.items():
        if role in ("transaction", "revenue"):  # Purchases may be too rare to be in the sample.
            table.expect(names.split("|")[0])
        found = choices(table, names)
        if role in (*FIRST_FILLED, "sequence"):
            roles[role] = tuple(dict.fromkeys(column for choice in found for column in choice))
        elif found:
            roles[role] = found[0]
    if not roles["page"] and (found := choices(table, USUAL_NAMES["page"])):
        roles["page"] = found[0]
    return roles


def _kind(roles: Roles) -> str:
    if roles.get("journey"):
        return JOURNEYS
    if roles.get("event") and not roles.get("page"):
        return EVENT_LOG
    names = tuple(key(name) for role in ("session", "page") for name in roles.get(role, ()))
    return PLAIN if names == tuple(map(key, LAYOUTS[PLAIN].signature)) else GUESSED


def check_plan(table: Table, plan: ColumnPlan) -> None:
    """Refuse a table that cannot give sessions, saying what it lacks."""
    roles = plan.roles
    if table.find("idaction_url") and not roles["page"]:
        raise InputError(
            f"{table.name} is Matomo's action table, which holds no URLs. Join idaction_url to "
            "log_action and name the URL column 'url', or export the visit log instead."
        )
    lacks = []
    if not any(roles[role] for role in ("session", "visitor", "user", "journey")):
        lacks.append(("session or visitor id", "session_id", "session"))
    if not any(roles[role] for role in ("page", "event", "journey")):
        lacks.append(("page", "page", "page"))
    if lacks:
        what, names, flags = zip(*lacks, strict=True)
        raise NotAClickstreamError(
            f"{table.name} has no {' column and no '.join(what)} column. Its columns are "
            f"{quoted(table.columns, 12)}. Add {' and '.join(names)}, or say which column to use "
            f"({' '.join(f'--column {flag}=NAME' for flag in flags)})."
        )
