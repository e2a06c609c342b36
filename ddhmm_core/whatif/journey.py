"""One visit, page by page, with its charts: state, exit risk and the chance of a purchase."""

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
from ddhmm_core.whatif.engine.replay import NodeWeights, expected_orders
from ddhmm_core.whatif.engine.simulator import parameter_draws
from ddhmm_core.whatif.engine.tree import Prefix, TreeSampler
from ddhmm_core.whatif.words import flat, percent, span

MAX_VIEWS = 100
_BATCHES, _DRAWS_EACH, _WIDTH = 6, 4, 70
_T_QUANTILE = 2.1
_EPSILON = 1e-9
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
class Forecast:
    """What is known on the arrival of a journey's last view."""

    page: str
    likelihood: float
    """The chance that the visitor would go to this page unprompted."""
    exit_risk: float
    states: tuple[float, ...]
    purchase: Interval
    """The chance of a purchase later in the visit."""


class Forecaster:
    """Forecasts the rest of a visit under one fitted model, and caches the forecasts."""

    def __init__(self, model: FittedModel, sampler: TreeSampler) -> None:
        self._model = model
        self._sampler = replace(sampler, proposal=sampler.proposal._replace(defensive=0.0))
        self._draws, self._scale = parameter_draws(model, _BATCHES * _DRAWS_EACH)
        self.pages = [page for page in model.spec.design.categories if page != ORDER]
        self.forecast = lru_cache(maxsize=4096)(self._forecast)

    def usual_seconds(self, page: str) -> float:
        """The median time on a page of this category; 0 if it is not known."""
        categories, seconds = self._model.spec.design.categories, self._sampler.population.seconds
        own = seconds[categories.index(page)] if page in categories else seconds
        return float(np.nan_to_num(np.median(own)))

    def follow(self, journey: Journey) -> list[Forecast]:
        """A forecast for each view."""
        return on_all_cores(self.forecast, map(journey.cut, range(1, len(journey.views) + 1)))

    def next_pages(self, journey: Journey, seconds: float) -> list[Forecast]:
        """A forecast for each page that could come next, the likeliest to end in a sale first."""
        options = on_all_cores(self.forecast, [journey.then(page, seconds) for page in self.pages])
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

    def _forecast(self, journey: Journey) -> Forecast:
        session, given = self._session(journey), len(journey.views)
        visits, known = self._model.spec.design.encode(session), self._model.filter(session)
        prefix = Prefix(visits.pages, visits.seconds, visits.extras)
        chances, changes = np.empty(_BATCHES), []
        for batch in range(_BATCHES):
            tree = self._sampler.sample(visits.context, batch, prefix, _WIDTH)
            weights = NodeWeights(tree, self._sampler.proposal)
            versions = (self._sampler.tables, *self._draws[batch::_BATCHES])
            chances[batch], *others = (_purchase_chance(v, weights, given) for v in versions)
            changes += [self._scale * (other - chances[batch]) for other in others]
        chance = float(np.clip(chances.mean(), _EPSILON, 1 - _EPSILON))
        error = np.sqrt(np.var(changes, ddof=1) + chances.var(ddof=1) / _BATCHES)
        reach = _T_QUANTILE * error / (chance * (1 - chance))
        lower, upper = expit(logit(chance) + np.array([-reach, reach]))
        return Forecast(
            page=journey.views[-1].page,
            likelihood=float(tree.rate[given]),
            exit_risk=float(known.exit_risk[-1]),
            states=tuple(known.states[-1].tolist()),
            purchase=Interval(estimate=chance, lower=lower, upper=upper),
        )


def _purchase_chance(tables: Tables, weights: NodeWeights, given: int) -> float:
    """The chance of a purchase after a prefix of `given` views, under some parameter values."""
    chances = weights.under(tables)
    chances[:given, 1] = 0.0
    # With a certain purchase at its end, the prefix's orders are its likelihood.
    prefix = chances[: given + 1].copy()
    prefix[given, 1] = 1.0
    joint, likelihood = (expected_orders(tables, weights.tree, c) for c in (chances, prefix))
    return joint / max(likelihood, 1e-300)


def likeliest(forecast: Forecast) -> int:
    return forecast.states.index(max(forecast.states))


def _table(forecasts: Sequence[Forecast], names: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "page": forecast.page,
            "chance_of_page": forecast.likelihood,
            "exit_risk": forecast.exit_risk,
            **flat(purchase=forecast.purchase),
            "state": names[likeliest(forecast)],
            **{f"p_{name}": chance for name, chance in zip(names, forecast.states, strict=True)},
        }
        for forecast in forecasts
    )


def journey_chart(forecasts: Sequence[Forecast], names: Sequence[str]) -> Chart:
    table, first, last = _table(forecasts, names), forecasts[0], forecasts[-1]
    table.insert(0, "step", range(1, len(table) + 1))
    purchase = (table[name] for name in ("step", "purchase", "purchase_lower", "purchase_upper"))
    shade, line = band(*purchase, name="Chance of a purchase", colour=ACCENT)
    line.update(mode="lines+markers", hovertemplate=line.hovertemplate.removeprefix("%{x}: "))
    risk = go.Scatter(x=table["step"], y=table["exit_risk"], name="Exit risk", mode="lines+markers")
    risk.update(line={"color": RISK, "width": 2.5, "dash": "dot"}, hovertemplate="<b>%{y:.1%}</b>")
    above = [trace.update(yaxis="y2", cliponaxis=False) for trace in (shade, line, risk)]
    figure = two_rows([*above, *state_bars(table, names)], table, 0.55, 400, len(names) + 1)
    figure.update_layout(yaxis2={"tickformat": ".0%", "rangemode": "tozero"})
    sentence = (
        f"On {last.page}, the risk of leaving now is {percent(last.exit_risk)}, and the chance of "
        f"a purchase in this visit is {span(last.purchase, share=True)}."
    )
    if len(forecasts) > 1:
        sentence += (
            f" On the first page they were {percent(first.exit_risk)} and "
            f"{percent(first.purchase.estimate)}."
        )
    return Chart("The visit so far", sentence, figure, table)


def _advice(options: Sequence[Forecast], now: Forecast | None) -> str:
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
    options: Sequence[Forecast], now: Forecast | None, names: Sequence[str]
) -> Chart:
    """`options` come best first. `now` is None before the first page."""
    colours = [translucent(ACCENT, 0.7 if o.likelihood >= RARE else 0.22) for o in options]
    chances = whiskers(pd.DataFrame(dict(option.purchase) for option in options), "x")
    places, figure = list(range(len(options))), go.Figure()
    figure.add_bar(y=places, orientation="h", width=0.6, marker_color=colours, **chances)
    style(figure, x="Chance of a purchase in this visit", height=90 + 30 * len(places), margin_t=22)
    if now:
        line = {"color": NEUTRAL, "dash": "dash", "width": 1.5}
        figure.add_vline(
            now.purchase.estimate, line=line, annotation_text="Now", annotation_position="top"
        )
    figure.update_xaxes(tickformat="~%")
    labels = ticks([brief(option.page) for option in options])
    figure.update_yaxes(**labels, autorange="reversed", showgrid=False)
    title = "Which page next?" if now else "Which first page?"
    return Chart(title, _advice(options, now), figure, _table(options, names))
