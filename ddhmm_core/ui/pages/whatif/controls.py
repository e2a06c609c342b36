"""The controls of a campaign. It is kept in the URL, so it outlives a refresh and can be shared."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import streamlit as st
from pydantic import ValidationError

from ddhmm_core.data.sessions import ORDER
from ddhmm_core.ui.components.text import md
from ddhmm_core.whatif.campaign import MAX_CAP, MAX_MONEY, Campaign
from ddhmm_core.whatif.planner import WhatIf
from ddhmm_core.workspace.run import Run

_TRIGGERS = {"false_alarms": "False alarms", "threshold": "Exit risk", "budget": "Budget"}
_SCENARIOS = {1: "1: the same page for everybody", 2: "2: a page tailored to the state"}
_MOST_LEVELS = 200


def load_campaign(run: Run, campaign: Campaign) -> None:
    """Set every control, from the next drawing of the page on."""
    edition = st.session_state.get(f"campaign-{run.folder.name}", (0, None))[0]
    st.session_state[f"campaign-{run.folder.name}"] = edition + 1, campaign


class _Form:
    """Controls named after the fields of `Campaign`, which start from its last values."""

    def __init__(self, run: Run) -> None:
        self._store = f"campaign-{run.folder.name}"
        if self._store not in st.session_state:
            st.session_state[self._store] = 0, Campaign()
            with suppress(ValidationError):
                linked = Campaign.model_validate_json(st.query_params.get("campaign", "{}"))
                st.session_state[self._store] = 0, linked
        self._edition, last = st.session_state[self._store]
        self.values: dict[str, Any] = last.model_dump()

    def key(self, name: str) -> str:
        return f"{self._store}-{self._edition}-{name}"

    def slider(self, key: str, label: str, value: float, **more: Any) -> float:
        chosen = st.slider(label, 0, 100, round(100 * value), 1, "%d%%", self.key(key), **more)
        return value if chosen == round(100 * value) else chosen / 100

    def share(self, name: str, label: str, help: str) -> None:
        self.values[name] = self.slider(name, label, self.values[name], help=help)

    def number(self, name: str, label: str, least: Any, most: Any, **more: Any) -> None:
        self.values[name] = st.number_input(
            label, least, most, self.values[name], key=self.key(name), **more
        )

    def money(self, name: str, label: str, step: float, help: str) -> None:
        self.number(name, label, 0.0, MAX_MONEY, step=step, format="%g", help=help)

    def one(self, name: str, label: str, options: Mapping[Any, str], help: str) -> None:
        keys, texts = list(options), list(options.values())
        index = keys.index(self.values[name]) if self.values[name] in keys else 0
        places, key = range(len(keys)), self.key(name)
        self.values[name] = keys[st.selectbox(label, places, index, texts.__getitem__, key, help)]

    def several(
        self, name: str, label: str, options: Sequence[Any], words: Callable[[Any], str], help: str
    ) -> None:
        chosen = [value for value in self.values[name] if value in options]
        self.values[name] = st.multiselect(
            label, options, chosen, words, key=self.key(name), help=help, placeholder="Any"
        )

    def finish(self) -> Campaign:
        campaign = Campaign.checked(**self.values)
        st.session_state[self._store] = self._edition, campaign
        text = campaign.model_dump_json(exclude_defaults=True)
        if text != st.query_params.get("campaign", "{}"):
            st.query_params["campaign"] = text
        return campaign


def _trigger(form: _Form, run: Run, whatif: WhatIf) -> None:
    trigger = form.values["trigger"] = st.segmented_control(
        "Set the trigger by",
        list(_TRIGGERS),
        default=form.values["trigger"],
        required=True,
        format_func=_TRIGGERS.__getitem__,
        key=form.key("trigger"),
        width="stretch",
        help="A visitor is contacted when the chance of leaving after this page is high enough. "
        "Say how high, or let it follow from the false alarms or the budget that you accept.",
    )
    if trigger == "budget":
        form.money("budget", "Budget a month", 100.0, "For contacts and discounts together.")
    elif trigger == "threshold":
        form.share("threshold", "Exit risk of at least", "The chance of leaving after this page.")
    else:
        help = "Of the page views after which the visitor would have stayed, the share flagged."
        form.share("false_alarms", "False-alarm rate", help)

    with st.expander("Audience and cap"):
        names, traits = run.state_names, whatif.donors.traits
        help = "The state that seems most likely from the pages so far."
        form.several("states", "Only in these states", range(len(names)), names.__getitem__, help)
        help = "Pages in a row, this one included, on which the same state seemed most likely."
        form.number("pages_in_state", "After this many pages in a state", 1, 500, help=help)
        form.number("from_page", "From this page of the visit on", 1, 500)
        pages = [name for name in run.model.spec.design.categories if name != ORDER]
        form.several("categories", "Only on these pages", pages, str, "Where the visitor is.")
        levels = [
            (str(name), level)
            for name, trait in traits.items()
            for level in trait.value_counts().index[:_MOST_LEVELS]
        ]
        help = "Visitors with any of the chosen values of each trait."
        form.several("segment", "Only this segment", levels, ": ".join, help)
        form.number("cap", "Most contacts in a visit", 1, MAX_CAP)


def _effect(form: _Form, run: Run, whatif: WhatIf) -> None:
    names, conversions = run.state_names, whatif.simulator.target_conversions
    best = int(conversions.argmax())
    each = ", ".join(f"{rate:.1%} in {name}" for rate, name in zip(conversions, names, strict=True))
    targets = {None: f"{names[best]} (best)"} | dict(enumerate(names))
    del targets[best]
    help = md(f"The best is the likeliest to lead to a purchase. New visitors would buy: {each}.")
    form.one("target", "The page aims to move visitors to", targets, help)
    rates = st.container()
    with st.expander("Tailoring and put-off"):
        given = form.values["by_state"] if len(form.values["by_state"]) == len(names) else ()
        by_state = st.toggle("Effectiveness differs by state", bool(given), key=form.key("differs"))
        help = (
            "In scenario 2 the page is made for the state that the visitor seems to be in. Where "
            "that guess is wrong, it is half as effective."
        )
        form.one("scenario", "The paper's scenario", _SCENARIOS, help)
        help = "The chance that a contact makes the visitor leave, even one who would have bought."
        form.share("put_off", "Visitors put off", help)
    with rates:
        starts = given or [form.values["effectiveness"]] * len(names)
        form.values["by_state"] = [
            form.slider(f"rate-{state}", f"Effectiveness in {md(name)}", starts[state])
            for state, name in enumerate(names if by_state else ())
        ]
        if not by_state:
            help = "The share of contacted visitors whom the page moves. This is your assumption."
            form.share("effectiveness", "Effectiveness", help)


def _money(form: _Form, whatif: WhatIf) -> None:
    form.money("margin", "Margin an order", 5.0, "What an order earns you, in your currency.")
    form.money("cost", "Cost a contact", 0.01, "What it costs to show the page once.")
    with st.expander("Traffic and discount"):
        form.values["sessions"] = form.values["sessions"] or whatif.monthly_sessions
        help = "It starts at the pace of your data."
        form.number("sessions", "Visits a month", 1, 10**12, step=1000, help=help)
        if form.values["sessions"] == whatif.monthly_sessions:
            form.values["sessions"] = None
        help = "Paid on every order after a contact, also to those who would have bought anyway."
        form.money("discount", "Discount an order", 1.0, help)


def choose_campaign(run: Run, whatif: WhatIf) -> Campaign:
    form, grid = _Form(run), st.grid(3, min_column_width=290, border=True)
    with grid.container():
        st.subheader("Whom to contact", anchor=False)
        _trigger(form, run, whatif)
    with grid.container():
        st.subheader("What a contact does", anchor=False)
        _effect(form, run, whatif)
    with grid.container():
        st.subheader("What it is worth", anchor=False)
        _money(form, whatif)
    return form.finish()
