"""The Data page's form for columns and options."""

from functools import cache
from typing import Any, NoReturn
from zoneinfo import available_timezones

import streamlit as st

from ddhmm_core.data.options import Columns, ImportOptions, Preview
from ddhmm_core.data.prepared import Clickstream
from ddhmm_core.data.vendors.registry import GUESSED, LAYOUTS
from ddhmm_core.ui.components.text import md
from ddhmm_core.workspace.uploads import Upload

_MAIN_ROLES = ("session", "visitor", "time", "page", "event")
_DATE_ORDERS = {None: "Work it out", True: "Day first (31/01)", False: "Month first (01/31)"}
_ENCODINGS = ("utf-8", "cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "utf-16")
_EVENT_OPTIONS = {"view_events": "Page-view events", "purchase_events": "Purchase events"}
_ORDERS = {
    None: "Work it out",
    "events": "Purchase events",
    "checkout": "Also confirmation pages after a checkout",
    "pages": "Also every confirmation page",
}
_CLOCKS = {None: "Work it out", False: "True UTC", True: "The shop's local time"}
_ZONE_HELP = (
    "Decides weekends and times of day. Times with no offset are taken to be in it, "
    "unless the analytics tool is known to write UTC."
)
_TRAITS_HELP = "What is known of a visitor when the first page opens, such as the device."
_RELOADS_HELP = (
    "Counts views of the same address that follow each other as one. If the file has "
    "categories rather than URLs, that goes for views of the same category."
)
_EXTRAS_HELP = "Such as whether a coupon was shown. It must be known when the page opens."


def apply(upload: Upload, **changes: Any) -> NoReturn:
    """Change an upload's options, and show the page for them."""
    upload.choose(upload.record.options.changed(**changes))
    st.rerun()


@cache
def _zones() -> list[str]:
    return ["UTC", *sorted(zone for zone in available_timezones() if "/" in zone)]


def choose(place: Any, label: str, names: dict[Any, str], current: Any, **more: Any) -> Any:
    """A select box over the keys of `names`, which shows their values."""
    index = list(names).index(current) if current in names else None
    return place.selectbox(label, list(names), index, names.__getitem__, **more)


def _pick(label: str, choices: list[str], current: tuple[str, ...], **more: Any) -> tuple[str, ...]:
    more = {"placeholder": "None", **more}
    return tuple(st.multiselect(label, list(dict.fromkeys([*current, *choices])), current, **more))


def show_settings(upload: Upload, data: Clickstream | None) -> None:
    """Only what the user changes is pinned; the rest stays a guess."""
    options, preview = upload.record.options, upload.record.preview or Preview()
    # A new key makes the form start from the outcome of the last change.
    with st.form(f"settings-{upload.id}-{hash((options, upload.record.result))}", border=False):
        st.subheader("Columns", anchor=False)
        st.caption(
            "Without a session id, each visitor's views are split into sessions at idle gaps. "
            "Several columns for an id are joined."
        )
        shown = data.report.columns if data else _over(preview.guess, options.columns)
        picked = _roles(_MAIN_ROLES, shown, preview.columns)
        st.subheader("Options", anchor=False)
        changes = _options(options, data, preview.columns)
        with st.expander("More columns and options"):
            others = tuple(role for role in Columns.model_fields if role not in _MAIN_ROLES)
            picked |= _roles(others, shown, preview.columns)
            changes |= _rare_options(options, data, preview.columns)
        with st.container(horizontal=True):
            submitted = st.form_submit_button("Apply", type="primary")
            reset = st.form_submit_button("Start over from the guesses", type="tertiary")
    if submitted:
        apply(upload, columns=_over(options.columns, Columns(**picked)), **changes)
    if reset:
        rules = {"rules": options.rules, "builtin_rules": options.builtin_rules}
        apply(upload, **dict(ImportOptions()) | rules)


def _over(base: Columns, top: Columns) -> Columns:
    return base.model_copy(update=top.model_dump(exclude_none=True))


def _roles(roles: tuple[str, ...], shown: Columns, columns: list[str]) -> dict[str, Any]:
    grid, changed = st.grid(3, min_column_width=220), {}
    for role in roles:
        current = getattr(shown, role) or ()
        with grid.container():
            names = _pick(Columns.model_fields[role].description or role, columns, current)
        if names != current:
            changed[role] = names
    return changed


def _options(
    options: ImportOptions, data: Clickstream | None, columns: list[str]
) -> dict[str, Any]:
    grid = st.grid(3, min_column_width=220)
    zones = {zone: zone for zone in (*_zones(), options.timezone)}
    zone = choose(grid, "The shop's time zone", zones, options.timezone, help=_ZONE_HELP)
    timeout = grid.number_input(
        "Idle minutes that end a session", 1.0, 1440.0, options.timeout_minutes, 5.0, "%g"
    )
    day_first = choose(grid, "Dates", _DATE_ORDERS, options.day_first)
    current = (data.options if data else options).traits or ()
    verdicts = data.report.other_columns if data else ()
    candidates = [verdict.name for verdict in verdicts] + columns
    traits = _pick("Visitor traits", candidates, current, help=_TRAITS_HELP)
    if refused := [f"{verdict.name} {verdict.reason}" for verdict in verdicts if verdict.reason]:
        st.caption(md(f"Not proposed: {'; '.join(refused[:12])}."))
    return {
        "timezone": zone,
        "timeout_minutes": timeout,
        "day_first": day_first,
        "traits": options.traits if traits == current else traits,
        "collapse_reloads": st.toggle(
            "Collapse reloads", options.collapse_reloads, help=_RELOADS_HELP
        ),
    }


def _rare_options(
    options: ImportOptions, data: Clickstream | None, columns: list[str]
) -> dict[str, Any]:
    events = [event.name for event in data.report.events] if data else []
    grid, changes = st.grid(3, min_column_width=220), dict[str, Any]()
    for name, label in _EVENT_OPTIONS.items():
        with grid.container():
            current = getattr(options, name) or ()
            picked = _pick(
                label, events, current, placeholder="The usual names", accept_new_options=True
            )
            changes[name] = picked or None
    with grid.container():
        label = "Your own numbers for each view"
        changes["extras"] = _pick(label, columns, options.extras, help=_EXTRAS_HELP)
    changes["orders"] = choose(grid, "What counts as an order", _ORDERS, options.orders)
    changes["local_times"] = choose(grid, "Times given as UTC", _CLOCKS, options.local_times)
    titles = {key: layout.title for key, layout in LAYOUTS.items()} | {GUESSED: "Any other"}
    changes["layout"] = choose(grid, "Layout", {None: "Recognise it", **titles}, options.layout)
    encodings = {name: name or "Work it out" for name in (None, *_ENCODINGS, options.encoding)}
    changes["encoding"] = choose(grid, "Text encoding", encodings, options.encoding)
    return changes
