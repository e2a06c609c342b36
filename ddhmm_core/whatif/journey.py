"""One visit, page by page: state, exit risk and the chance that it ends in a purchase."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from scipy.special import expit, logit

from ddhmm_core.data.sessions import ORDER, Sessions
from ddhmm_core.model.fitted import FittedModel
from ddhmm_core.model.online.step import Tables
from ddhmm_core.results.charts.one_session import state_bars, two_rows
from ddhmm_core.results.charts.panels import brief, ticks, whiskers
from ddhmm_core.util.interval import Interval
from ddhmm_core.util.parallel import on_all_cores
from ddhmm_core.util.theme import ACCENT, NEUTRAL, RISK, Chart, band, style, translucent
from ddhmm_core.whatif.engine.replay import ORDERS, Chances, Policy, Signal, Treatment, replay
from ddhmm_core.whatif.engine.simulator import variations
from ddhmm_core.whatif.engine.tree import Grower, Stem, Tree
from ddhmm_core.whatif.words import flat, percent, span

MAX_VIEWS = 100
_BATCHES, _DRAWS_EACH, _WIDTH = 6, 4, 70
_T_QUANTILE = 2.1
_SUREST = 1e-9
RARE = 0.01
"""A next page less likely than this rests on few real visits."""


@dataclass(frozen=True)
class View:
    page: str
    seconds: float = 0.0
    """Since the view before."""
    extras: tuple[float, ...] = ()
    """The user's own columns. Left out, they count as average."""


@dataclass(frozen=True)
class Journey:
    """The start of a visit, before any purchase."""

    views: tuple[View, ...] = ()
    traits: tuple[tuple[str, str], ...] = ()
    start: int | None = None
    """Microseconds since 1970. None if the data has no times."""

    @classmethod
    def of_session(cls, sessions: Sessions, position: int) -> "Journey":
        one = sessions.take(np.array([position]))
        count = min(one.modelled_lengths[0] - one.purchased[0], MAX_VIEWS)
        times = np.zeros(one.n_views) if one.times is None else one.times
        seconds = np.diff(times, prepend=times[0]).clip(0) / 1e6
        views = zip(
            one.pages[:count], seconds.tolist(), one.extras.to_numpy().tolist(), strict=False
        )
        return cls(
            views=tuple(View(one.categories[page], gap, tuple(own)) for page, gap, own in views),
            traits=tuple((str(name), level) for name, level in one.traits.iloc[0].dropna().items()),
            start=None if one.times is None else int(one.times[0]),
        )

    def cut(self, count: int) -> "Journey":
        return replace(self, views=self.views[:count])

    def then(self, page: str, seconds: float) -> "Journey":
        return replace(self, views=(*self.views, View(page, seconds)))


@dataclass(frozen=True)
class Prospect:
    """What is known on the arrival of a journey's last view."""

    page: str
    likelihood: float
    """The chance that the visitor would go to this page unprompted."""
    exit_risk: float
    states: tuple[float, ...]
    purchase: Interval
    """The chance of a purchase later in the visit."""


class Navigator:
    """Follows journeys under one fitted model, and remembers what it has worked out."""

    def __init__(self, model: FittedModel, grower: Grower) -> None:
        self._model, self._grower = model, replace(grower, guide=grower.guide._replace(moved=0.0))
        self._draws, self._gain = variations(model, _BATCHES * _DRAWS_EACH)
        self.pages = [page for page in model.spec.design.categories if page != ORDER]
        self.prospect = lru_cache(maxsize=4096)(self._prospect)

    def usual_seconds(self, page: str) -> float:
        """The median time on a page of this category; 0 if it is not known."""
        categories, seconds = self._model.spec.design.categories, self._grower.population.seconds
        own = seconds[categories.index(page)] if page in categories else seconds
        return float(np.nan_to_num(np.median(own)))

    def follow(self, journey: Journey) -> list[Prospect]:
        """A prospect for each view."""
        return on_all_cores(self.prospect, map(journey.cut, range(1, len(journey.views) + 1)))

    def next_pages(self, journey: Journey, seconds: float) -> list[Prospect]:
        """A prospect for each page that could come next, the likeliest to end in a sale first."""
        options = on_all_cores(self.prospect, [journey.then(page, seconds) for page in self.pages])
        return sorted(options, key=lambda option: -option.purchase.estimate)

    def _session(self, journey: Journey) -> Sessions:
        views, design = journey.views, self._model.spec.design
        codes, categories = pd.factorize(np.array([view.page for view in views], object))
        clock = np.cumsum([0, *(round(view.seconds * 1e6) for view in views[1:])])
        extras = [view.extras or [np.nan] * len(design.extras) for view in views]
        return Sessions(
            ids=pd.Index(["journey"]),
            offsets=np.array([0, len(views)]),
            pages=codes.astype(np.int16),
            categories=tuple(categories),
            times=None if journey.start is None else journey.start + clock,
            unfinished=np.ones(1, bool),
            traits=pd.DataFrame([dict(journey.traits)]),
            extras=pd.DataFrame(np.array(extras, float), columns=list(design.extras)),
            timezone=design.timezone,
        )

    def _prospect(self, journey: Journey) -> Prospect:
        session, given = self._session(journey), len(journey.views)
        visits, known = self._model.spec.design.encode(session), self._model.filter(session)
        stem = Stem(visits.pages, visits.seconds, visits.extras)
        chances, changes = np.empty(_BATCHES), []
        for batch in range(_BATCHES):
            tree = self._grower.grow(visits.context, batch, stem, _WIDTH)
            meaning = Chances(tree, self._grower.guide)
            versions = (self._grower.tables, *self._draws[batch::_BATCHES])
            chances[batch], *others = (_under(tables, meaning, given) for tables in versions)
            changes += [self._gain * (other - chances[batch]) for other in others]
        chance = float(np.clip(chances.mean(), _SUREST, 1 - _SUREST))
        error = np.sqrt(np.var(changes, ddof=1) + chances.var(ddof=1) / _BATCHES)
        reach = _T_QUANTILE * error / (chance * (1 - chance))
        lower, upper = expit(logit(chance) + np.array([-reach, reach]))
        return Prospect(
            page=journey.views[-1].page,
            likelihood=float(tree.rate[given]),
            exit_risk=float(known.exit_risk[-1]),
            states=tuple(known.states[-1].tolist()),
            purchase=Interval(estimate=chance, lower=lower, upper=upper),
        )


def _under(tables: Tables, meaning: Chances, given: int) -> float:
    """The chance of a purchase after a stem of `given` views, under some parameter values."""

    def orders(chances: np.ndarray) -> float:
        part = Tree(*(column[: len(chances)] for column in meaning.tree))
        signal = Signal(part.risk, np.zeros(len(chances), np.int64))
        nothing = Treatment(np.zeros((1, chances.shape[2])), 0, 0.0, 1)
        return replay(tables, part, chances, signal, nothing, [Policy()])[0, ORDERS]

    chances = meaning.under(tables)
    chances[:given, 1] = 0.0
    # With a certain purchase at its end, the stem's orders are its likelihood.
    stem = chances[: given + 1].copy()
    stem[given, 1] = 1.0
    return orders(chances) / max(orders(stem), 1e-300)


def likeliest(prospect: Prospect) -> int:
    return prospect.states.index(max(prospect.states))


def _table(prospects: Sequence[Prospect], names: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "page": prospect.page,
            "chance_of_page": prospect.likelihood,
            "exit_risk": prospect.exit_risk,
            **flat(purchase=prospect.purchase),
            "state": names[likeliest(prospect)],
            **{f"p_{name}": chance for name, chance in zip(names, prospect.states, strict=True)},
        }
        for prospect in prospects
    )


def journey_chart(prospects: Sequence[Prospect], names: Sequence[str]) -> Chart:
    table, first, last = _table(prospects, names), prospects[0], prospects[-1]
    table.insert(0, "step", range(1, len(table) + 1))
    shade, line = band(
        table["step"], table["purchase"], table["purchase_lower"], table["purchase_upper"],
        name="Chance of a purchase", colour=ACCENT,
    )  # fmt: skip
    line.update(mode="lines+markers", hovertemplate=line.hovertemplate.removeprefix("%{x}: "))
    risk = go.Scatter(
        x=table["step"], y=table["exit_risk"], name="Exit risk", mode="lines+markers",
        line={"color": RISK, "width": 2.5, "dash": "dot"}, hovertemplate="<b>%{y:.1%}</b>",
    )  # fmt: skip
    above = [trace.update(yaxis="y2", cliponaxis=False) for trace in (shade, line, risk)]
    figure = two_rows([*above, *state_bars(table, names)], table, 0.55, 400, len(names) + 1)
    figure.update_layout(yaxis2={"tickformat": ".0%", "rangemode": "tozero"})
    sentence = (
        f"On {last.page}, the risk of leaving now is {percent(last.exit_risk)}, and the chance of "
        f"a purchase in this visit is {span(last.purchase, share=True)}."
    )
    if len(prospects) > 1:
        sentence += (
            f" On the first page they were {percent(first.exit_risk)} and "
            f"{percent(first.purchase.estimate)}."
        )
    return Chart("The visit so far", sentence, figure, table)


def _advice(options: Sequence[Prospect], now: Prospect | None) -> str:
    best, usual = options[0], next((o for o in options if o.likelihood >= RARE), options[0])
    if now is None:
        text = f"Visits that start on {best.page} are the likeliest to end in a purchase: "
    elif best.purchase.estimate > now.purchase.estimate:
        text = (
            f"Going to {best.page} would raise the chance of a purchase most, from "
            f"{percent(now.purchase.estimate)} to "
        )
    else:
        text = f"No page raises the chance of a purchase. It stays highest on {best.page}: "
    text += f"{span(best.purchase, share=True)}."
    if usual is not best:
        text += (
            f" Hardly anyone takes that step; the best common one is {usual.page}, at "
            f"{percent(usual.purchase.estimate)}."
        )
    if any(option.likelihood < RARE for option in options):
        text += f" Faint bars are steps that under {RARE:.0%} of visitors take."
    return text + " This describes visitors who choose a page; sending them there may do less."


def next_page_chart(
    options: Sequence[Prospect], now: Prospect | None, names: Sequence[str]
) -> Chart:
    """`options` come best first. `now` is None before the first page."""
    colours = [translucent(ACCENT, 0.7 if o.likelihood >= RARE else 0.22) for o in options]
    bars = go.Bar(
        y=list(range(len(options))), orientation="h", width=0.6, marker_color=colours,
        **whiskers(pd.DataFrame(dict(option.purchase) for option in options), "x"),
    )  # fmt: skip
    figure = style(
        go.Figure(bars), x="Chance of a purchase in this visit", height=90 + 30 * len(options),
        xaxis_tickformat="~%", margin_t=22,
        yaxis={**ticks([brief(o.page) for o in options]), "autorange": "reversed"},
    )  # fmt: skip
    if now:
        figure.add_vline(
            now.purchase.estimate, line={"color": NEUTRAL, "dash": "dash", "width": 1.5},
            annotation_text="Now", annotation_position="top",
        )  # fmt: skip
    figure.update_yaxes(showgrid=False)
    title = "Which page next?" if now else "Which first page?"
    return Chart(title, _advice(options, now), figure, _table(options, names))
