"""The importer's warnings, each with a button for its remedy where one option is all it takes."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import streamlit as st

from ddhmm_core.data.quality import alike
from ddhmm_core.ui.components.text import md

_REMEDIES: dict[str, tuple[str, dict[str, Any]]] = {
    "--collapse-reloads": ("Collapse reloads", {"collapse_reloads": True}),
    "--orders checkout": ("Count those pages too", {"orders": "checkout"}),
    "--orders pages": ("Count them all", {"orders": "pages"}),
}
"""For the flag that a warning names: a button's label, and the options that it changes."""


def plainly(message: str) -> str:
    """An importer's message without the command line's flags, as Markdown."""
    return md(re.sub(r"\s*\(--[^)]*\)", "", message))


def show_warnings(warnings: Sequence[str], changeable: Collection[str] = ()) -> dict[str, Any]:
    """One alert for each kind of warning, with its repeats folded away below it.

    Only remedies that change the options in `changeable` are offered. Returns the options of the
    one that was chosen, if any.
    """
    chosen: dict[str, Any] = {}
    for at, (first, *others) in enumerate(alike(warnings)):
        group = st.container(gap="xxsmall")
        remedies = [
            (label, changes)
            for flag, (label, changes) in _REMEDIES.items()
            if f"({flag})" in first and all(name in changeable for name in changes)
        ]
        text = group
        if remedies:
            label, changes = remedies[0]
            text, beside = group.columns([4, 1], vertical_alignment="center")
            if beside.button(label, f"remedy-{at}", width="stretch"):
                chosen = changes
        text.warning(plainly(first), icon=":material/warning:")
        if others:
            with group.expander(f"{len(others):,} more like this", type="compact"):
                st.markdown("\n".join(f"- {plainly(other)}" for other in others))
    return chosen
