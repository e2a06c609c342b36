"""The What-if page: set a campaign up, and see whether it pays."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from ddhmm_core.ui.components.parts import (
    Metric,
    download_csv,
    show_chart,
    show_metrics,
    show_table,
)
from ddhmm_core.ui.components.text import md
from ddhmm_core.ui.pages.whatif.controls import choose_campaign, load_campaign
from ddhmm_core.ui.pages.whatif.saved import show_case_study, show_saved
from ddhmm_core.ui.pages.whatif.store import simulating
from ddhmm_core.util.interval import Interval
from ddhmm_core.whatif import words
from ddhmm_core.whatif.charts import rivals, rivals_chart, threshold_chart, timing_chart
from ddhmm_core.whatif.review import Review, size_experiment
from ddhmm_core.workspace.run import Run

_LONG_TEST_DAYS = 90


def render(run: Run) -> None:
    with st.container(), simulating(run) as whatif:
        whatif.simulator.target_conversions  # noqa: B018  Samples the visitors.
    review = whatif.review(choose_campaign(run, whatif))
    _results(run, review)
    _tuning(run, review)
    show_chart(rivals_chart(review))
    _experiment(review)
    _details(run, review)
    show_saved(run, review)
    show_case_study(run)


def _metric(label: str, value: Interval, *, share: bool, signed: bool = False) -> Metric:
    say = words.percent if share else words.amount
    note = f"95% interval {say(value.lower)} to {say(value.upper)}"
    return Metric(label, say(value.estimate, signed), note=note)


def _break_even(review: Review) -> Metric:
    even = review.break_even
    value, lower, upper = (
        "over 100%" if rate is None else words.percent(rate)
        for rate in (even.estimate, even.lower, even.upper)
    )
    note = "" if even.lower is None else f"95% interval {lower} to {upper}"
    help = "The effectiveness needed: the page must move this share of the visitors contacted."
    if review.campaign.by_state:
        help += " This is for the state where it works best; the others keep their proportions."
    shown = "Never" if even.estimate is None else value
    return Metric("Breaks even at", shown, note=note or "Not even 100% pays", help=help)


def _results(run: Run, review: Review) -> None:
    result, names = review.targeted, run.state_names
    headline, reason = words.verdict(review)
    st.header(md(headline), anchor=False)
    st.markdown(md(reason))
    after, share = result.conversion, result.contacted
    show_metrics(
        [
            _metric("Profit a month", result.profit, share=False, signed=True),
            _metric("Orders a month", result.extra_orders, share=False, signed=True),
            _break_even(review),
        ]
    )
    show_metrics(
        [
            Metric(
                "Conversion",
                after.estimate,
                "{:.2%}",
                (after.lower, after.upper),
                note=f"{review.baseline.estimate:.2%} without the campaign",
            ),
            _metric("Lift in conversion", result.lift, share=True, signed=True),
            Metric("Visitors contacted", share.estimate, "{:.1%}", (share.lower, share.upper)),
        ]
    )
    with st.container():
        if review.baseline_is_off:
            st.warning(md(words.baseline_sentence(review)), icon=":material/warning:")
        for caution in words.cautions(review, names):
            st.info(md(caution), icon=":material/info:")
        baseline = "" if review.baseline_is_off else words.baseline_sentence(review)
        st.caption(md(f"{baseline} {words.NOT_MEASURED}"))


def _tuning(run: Run, review: Review) -> None:
    grid = st.grid(2, min_column_width=420)
    (threshold, by_threshold), (page, by_page) = review.best, review.best_timing
    for setting, chart, best, changes in (
        ("threshold", threshold_chart, by_threshold, {"threshold": threshold}),
        ("timing", timing_chart, by_page, {"threshold": review.threshold, "from_page": page}),
    ):
        changed = review.campaign.model_copy(update={"trigger": "threshold", **changes})
        with grid.container(gap="xsmall"):
            show_chart(chart(review))
            label, action = f"Use the best {setting}", partial(load_campaign, run, changed)
            is_best = not review.is_beaten_by(best)
            st.button(
                label, on_click=action, disabled=is_best, icon=":material/star:", type="tertiary"
            )


def _experiment(review: Review) -> None:
    with st.container(border=True):
        st.subheader("Confirm it with an A/B test", anchor=False)
        answer = st.container()
        with st.container(horizontal=True):
            choose: Callable[..., Any] = partial(
                st.selectbox, format_func="{:.0%}".format, width=240
            )
            power = choose(
                "Chance of finding the effect", (0.8, 0.9, 0.95), help="The test's power."
            )
            help = "The significance level, two-sided."
            level = choose("Chance of a false finding", (0.05, 0.1, 0.01), help=help)
        flagged, whole = (
            size_experiment(review, flagged_only=only, power=power, level=level)
            for only in (True, False)
        )
        if flagged is None or whole is None:
            answer.markdown("This campaign does not change conversion, so no test can confirm it.")
            return
        text = (
            "Split visitors into two equal groups, run the trigger in both, and show the page in "
            f"one. Among those flagged, expect {flagged.after:.2%} to buy with the page and "
            f"{flagged.before:.2%} without. That takes **{flagged.per_group:,} flagged visits in "
            f"each group**, or **{_duration(flagged.days)}** of your traffic. If you can only "
            f"count all visits, it takes {whole.per_group:,} in each group, or "
            f"{_duration(whole.days)}."
        )
        if min(flagged.days, whole.days) > _LONG_TEST_DAYS:
            text += " That is too long to be practical: only a stronger effect could be confirmed."
        answer.markdown(text)


def _duration(days: float) -> str:
    if days <= 7:
        return "one week (the least that covers every weekday)"
    return f"about {days / 365:,.0f} years" if days > 730 else f"about {days:.0f} days"


def _details(run: Run, review: Review) -> None:
    with st.expander("Assumptions and details"):
        st.markdown(md(words.plan(review, run.state_names)))
        show_table(words.readable(rivals(review), "Targeting"))
        settings, baseline = run.info.settings, review.baseline
        notes = (
            *words.ASSUMPTIONS,
            f"An exit risk of {review.threshold:.1%} or more flags {review.hit_rate:.0%} of the "
            f"views after which a visitor leaves, and {review.false_alarms:.0%} of the others.",
            "“Everybody” is contacted from the first page on, up to the cap. “At random” does the "
            "same to as many visitors as the campaign contacts, drawn by lot.",
            f"Visits are those of {settings.min_pages} to {settings.max_pages} pages, as in the "
            f"fit. Their simulated conversion is {baseline.estimate:.2%} (95% interval "
            f"{baseline.lower:.2%} to {baseline.upper:.2%}).",
            f"The lift is {review.targeted.lift.estimate:.2%}, and the noise of simulating alone "
            f"is ± {2 * review.lift_noise:.2%} (two standard errors).",
        )
        st.markdown("\n".join(f"- {md(note)}" for note in notes))
        row = pd.DataFrame([words.numbers(review, run.state_names)])
        download_csv(row, "what-if", label="Download these results")
