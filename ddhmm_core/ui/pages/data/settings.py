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


def apply(upload: Upload, **changes: Any) -> NoReturn:
    """Change an upload's options, and show the page for them."""
    upload.choose(upload.record.options.changed(**changes))
    st.rerun()


@cache
def _zones() -> list[str]:
    return ["UTC", *sorted(zone for zone in available_timezones() if "/" in zone)]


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
    zones = list(dict.fromkeys([*_zones(), options.timezone]))
    changes: dict[str, Any] = {
        "timezone": grid.selectbox(
            "The shop's time zone", zones, zones.index(options.timezone),
            help="Decides weekends and times of day. Times with no offset are taken to be in it, "
            "unless the analytics tool is known to write UTC.",
        ),
        "timeout_minutes": grid.number_input(
            "Idle minutes that end a session", 1.0, 1440.0, options.timeout_minutes, 5.0, "%g"
        ),
        "day_first": grid.selectbox(
            "Dates", list(_DATE_ORDERS), list(_DATE_ORDERS).index(options.day_first),
            _DATE_ORDERS.__getitem__,
        ),
    }  # fmt: skip
    current = (data.options if data else options).traits or ()
    verdicts = data.report.other_columns if data else ()
    traits = _pick(
        "Visitor traits", [verdict.name for verdict in verdicts] + columns, current,
        help="What is known of a visitor when the first page opens, such as the device.",
    )  # fmt: skip
    if refused := [f"{verdict.name} {verdict.reason}" for verdict in verdicts if verdict.reason]:
        st.caption(md(f"Not proposed: {'; '.join(refused[:12])}."))
    changes["traits"] = options.traits if traits == current else traits
    changes["collapse_reloads"] = st.toggle(
        "Collapse reloads", options.collapse_reloads,
        help="Counts views of the same address that follow each other as one. If the file has "
        "categories rather than URLs, that goes for views of the same category.",
    )  # fmt: skip
    return changes


def _rare_options(
    options: ImportOptions, data: Clickstream | None, columns: list[str]
) -> dict[str, Any]:
    events = [event.name for event in data.report.events] if data else []
    grid, changes = st.grid(3, min_column_width=220), dict[str, Any]()
    for name, label in (
        ("view_events", "Page-view events"),
        ("purchase_events", "Purchase events"),
    ):
        with grid.container():
            current = getattr(options, name) or ()
            picked = _pick(
                label, events, current, placeholder="The usual names", accept_new_options=True
            )
            changes[name] = picked or None
    with grid.container():
        changes["extras"] = _pick(
            "Your own numbers for each view", columns, options.extras,
            help="Such as whether a coupon was shown. It must be known when the page opens.",
        )  # fmt: skip
    titles = {
        key: "Any other" if key == GUESSED else layout.title for key, layout in LAYOUTS.items()
    }
    changes["layout"] = grid.selectbox(
        "Layout", [None, *titles], [None, *titles].index(options.layout),
        lambda key: titles.get(key, "Recognise it"),
    )  # fmt: skip
    encodings = list(dict.fromkeys([None, *_ENCODINGS, options.encoding]))
    changes["encoding"] = grid.selectbox(
        "Text encoding", encodings, encodings.index(options.encoding), lambda e: e or "Work it out"
    )
    return changes
