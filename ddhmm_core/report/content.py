"""What a run's report says, to someone who never saw the dashboard."""

from datetime import datetime
from typing import TYPE_CHECKING

import pandas as pd

from ddhmm_core.compare.charts import lead_chart
from ddhmm_core.compare.comparison import stored_results
from ddhmm_core.compare.measures import ModelResult
from ddhmm_core.compare.verdict import basis, verdict
from ddhmm_core.diagnostics.charts import predictive_charts
from ddhmm_core.diagnostics.words import LAYER_MEANING, merit_answers
from ddhmm_core.model.variants import VARIANT_NAMES
from ddhmm_core.report.campaigns import campaigns
from ddhmm_core.report.html import Card, Document, Figure, Section, to_html
from ddhmm_core.results import registry
from ddhmm_core.results.findings import leak_finding, main_findings, move_finding
from ddhmm_core.risk.exits import words as exit_words
from ddhmm_core.risk.exits.pages import has_addresses
from ddhmm_core.util.wording import percent
from ddhmm_core.whatif.overview import ScenarioOverview

if TYPE_CHECKING:
    from ddhmm_core.workspace.run import Run


_INTRODUCTION = (
    "Visitors click through a shop in a few frames of mind, called states here. A statistical "
    "model ({}) learnt those states from the shop's page views. After every page it gives an exit "
    "risk: the chance that the visitor leaves next, without buying. A range in brackets is a 95% "
    "interval: the true figure very probably lies in it."
)
_AUROC = (
    "Prediction is scored by AUROC. Take one page view after which the visitor left and one after "
    "which they went on: AUROC is how often the first had the higher risk. 0.5 is guessing and 1 "
    "is perfect; a point is 0.01."
)
_ASSUMPTIONS = (
    "States are patterns in clicks, and their names are an interpretation. No visitor was asked.",
    "A visit counts up to its first purchase. An exit is the end of a visit with no purchase; "
    "the visitor may still come back and buy later.",
    "The findings say what goes together, not what causes what. Only an experiment can show that.",
    "They hold for as long as the shop, its visitors and its tracking stay as they were in this "
    "data.",
)


def _summary(run: "Run", rivals: list[ModelResult], overview: ScenarioOverview | None) -> Section:
    summary = run.summary
    used = summary.train_sessions + summary.test_sessions
    views = summary.train_views + summary.test_views
    figures = [
        Figure("Visits analysed", f"{used:,}", f"{views:,} page views, up to any purchase"),
        Figure("Conversion", f"{summary.conversion:.1%}", "of visits had a purchase"),
        Figure("States", str(summary.states), "that visitors are in"),
    ]
    if (test := run.held_out.test) and (rule := run.held_out.depth_rule):
        note = f"at 30% false alarms; counting pages gets {rule.hit_rate.estimate:.0%}"
        figures.append(Figure("Exits seen coming", f"{test.hit_rate.estimate:.0%}", note))
    findings = filter(None, [leak_finding(run), *main_findings(run)])
    cards = [Card(finding.headline, [finding.detail]) for finding in findings]
    if compared := verdict(rivals):
        cards.append(Card("Beside other models", [compared.headline]))
    if overview:
        cards.append(Card("Campaigns tried", [overview.chart.sentence]))
    text = [_INTRODUCTION.format(VARIANT_NAMES[run.info.settings.variant])]
    if run.clickstream.report.warnings:
        text.append(
            "Reading the data raised warnings that may affect these findings. They can quote the "
            "data, so they are listed only on the dashboard's Home page."
        )
    return Section("Main findings", text=text, figures=figures, cards=cards)


def _states(run: "Run") -> Section:
    results, views, cards = run.results, run.views, []
    for state, found in enumerate(results.dependence):
        share, leave, buy = (percent(one.value[state]) for one in views.measures.values())
        figures = (
            f"{share} of page views. Of those, {leave} end in an exit and {buy} lead to an order."
        )
        lines = [figures, views.describe(state)]
        if found.stay.verdict != "not estimated":
            lines.append(found.stay.sentence)
        if found.jump.verdict == "supported":
            lines.append(found.jump.sentence)
        cards.append(Card(found.state, lines, state))
    text = [
        views.method,
        "A stay is the pages that a visitor sees in a row while in one state. "
        + results.interval_note(),
    ]
    if not run.model.spec.static:
        moves = move_finding(run)
        text.append(f"{moves.headline}. {moves.detail}")
    return Section("The states", text=text, cards=cards, charts=registry.reported(run))


def _exits(run: "Run") -> list[Section]:
    if not has_addresses(run) or (table := run.exits.table()).empty:
        return []
    text = [exit_words.lead(table), exit_words.ASSOCIATION]
    figures = [Figure(*total) for total in exit_words.totals(table, run.exits)]
    charts = [registry.chart(run, "pages")] if figures else []
    title, lead = "Where visitors leave", exit_words.headline(table)
    return [Section(title, lead, text, figures, charts=charts, small_print=exit_words.METHOD)]


def _prediction(run: "Run", rivals: list[ModelResult]) -> Section:
    title, summary = "Predicting exits", run.summary
    if run.held_out.test is None:
        return Section(title, text=["Too few visits were held back to test the predictions."])
    figures = [
        Figure(
            f"AUROC, {views}",
            f"{test.auroc.estimate:.3f}",
            f"95% interval {test.auroc.lower:.3f} to {test.auroc.upper:.3f}; counting pages "
            f"gets {rule.auroc.estimate:.3f}",
        )
        for views, (test, rule) in run.held_out.pairs().items()
    ]
    tested = (
        f"The test used the latest {summary.test_sessions:,} visits, which the model never saw."
    )
    layer = [" ".join([LAYER_MEANING, *summary.layer.sentences])] if summary.layer else []
    if (found := verdict(rivals)) is None:
        text = [_AUROC, f"{tested} It has not been compared with other models.", *layer]
        return Section(title, text=text, figures=figures)
    text, points = [f"{_AUROC} {tested}", *layer], [*found.details, basis(rivals[0])]
    return Section(title, found.headline, text, figures, points=points, charts=[lead_chart(rivals)])


def _health(run: "Run") -> Section:
    health, choice = run.health, run.estimation.state_choice
    checks = [c.model_copy(update={"finding": c.named(run.state_names)}) for c in health.checks]
    text = [
        "The fit is the model as it was learnt from this data. It is checked in several ways, "
        "among them by simulating visits from it and comparing those with the real ones.",
        *([choice.explanation] if choice else []),
    ]
    charts = predictive_charts(health)
    return Section("How far to trust it", health.verdict, text, checks=checks, small_charts=charts)


def _merits(run: "Run") -> list[Section]:
    cards = [Card(question, [answer]) for question, answer in merit_answers(run.health).items()]
    return [Section("What the model is worth", cards=cards, minor=True)] if cards else []


def _method(run: "Run") -> Section:
    summary, settings, design = run.summary, run.info.settings, run.model.spec.design
    left_out = {
        f"with under {settings.min_pages} pages": summary.too_short,
        f"with over {settings.max_pages} pages (likely bots)": summary.too_long,
        "not in the random sample": summary.not_sampled,
    }
    facts = {
        "Visits": f"{summary.train_sessions:,} to learn from, {summary.test_sessions:,} to test on",
        "Left out": "; ".join(f"{n:,} {why}" for why, n in left_out.items() if n) or "None",
        "Page categories": ", ".join(design.categories),
        "Visitor traits": ", ".join(design.traits) or "None",
        "Model": f"{VARIANT_NAMES[settings.variant]} with {summary.states} states, after the "
        "duration-dependent hidden Markov model of Hatt and Feuerriegel (arXiv 2208.03937)",
        "Estimation": ("Quick fit" if settings.method == "quick" else "Full fit (NUTS)")
        + f", covariates “{settings.covariates}”, seed {settings.seed}"
        + ", the paper's priors" * (settings.preset == "paper"),
    }
    table = pd.DataFrame(facts.items(), columns=["What", "In this report"])
    return Section("Data and method", table=table, minor=True)


def _subtitle(run: "Run") -> str:
    sessions, made = run.clickstream.sessions, f"Made with ddhmm on {_day(datetime.now())}."
    if sessions.times is None:
        return made
    first, last = (
        _day(pd.Timestamp(time, unit="us", tz=sessions.timezone))
        for time in (sessions.times.min(), sessions.times.max())
    )
    period = f"on {first}" if first == last else f"from {first} to {last}"
    return f"Visits {period}. {made}"


def _day(moment: datetime) -> str:
    return f"{moment.day} {moment:%B %Y}"


def report_html(run: "Run") -> str:
    """It holds no session or id: only the model, and figures over many visits."""
    health, rivals = run.health, stored_results(run)
    overview, tried, assumed = campaigns(run)
    sections = [
        _summary(run, rivals, overview),
        _states(run),
        *_exits(run),
        _prediction(run, rivals),
        *tried,
        _health(run),
        *_merits(run),
        Section("Assumptions", points=[*_ASSUMPTIONS, *assumed]),
        _method(run),
    ]
    status = health.verdict + " See “How far to trust it”." * (health.grade != "pass")
    return to_html(
        Document(run.info.name, _subtitle(run), run.info.simulated, health.grade, status, sections)
    )
