"""A document as one HTML file that needs nothing from outside. All its text is plain."""

import base64
import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from ddhmm_core.diagnostics.health import Check, Grade
from ddhmm_core.util.storage import csv_bytes
from ddhmm_core.util.theme import PLOTLY_CONFIG, Chart, state_colour


@dataclass(frozen=True)
class Card:
    title: str
    lines: Sequence[str]
    state: int | None = None
    """The state that the title names."""


@dataclass(frozen=True)
class Figure:
    """A headline number."""

    label: str
    value: str
    note: str


@dataclass(frozen=True, eq=False)
class Section:
    """Its parts are shown in this order."""

    title: str
    lead: str = ""
    text: Sequence[str] = ()
    figures: Sequence[Figure] = ()
    cards: Sequence[Card] = ()
    checks: Sequence[Check] = ()
    points: Sequence[str] = ()
    table: pd.DataFrame | None = None
    charts: Sequence[Chart] = ()
    small_charts: Sequence[Chart] = ()
    small_print: Sequence[str] = ()
    minor: bool = False
    """Whether it is a part of the section before it."""


@dataclass(frozen=True, eq=False)
class Document:
    title: str
    subtitle: str
    simulated: bool
    grade: Grade
    verdict: str
    sections: Sequence[Section]


def _numbers(chart: Chart) -> str:
    return f"data:text/csv;base64,{base64.b64encode(csv_bytes(chart.table)).decode()}"


def to_html(document: Document) -> str:
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template("report.html").render(
        document=document,
        plotly=get_plotlyjs(),
        config=PLOTLY_CONFIG,
        colour=state_colour,
        numbers=_numbers,
        plot=lambda chart: json.loads(chart.figure.to_json()),
    )
