"""A run's main findings in plain words, for Home and for whoever else sums a run up."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ddhmm_core.results.estimates import summarise
from ddhmm_core.results.outcomes import outcome_shares

if TYPE_CHECKING:
    from ddhmm_core.workspace.run import Run


@dataclass(frozen=True)
class Finding:
    """Plain text, not escaped."""

    headline: str
    detail: str
    page: str
    """The dashboard's page that shows more."""


def _concentration(outcome: str, headline: str, page: str, run: "Run") -> Finding | None:
    """The state whose share of exits or purchases lies furthest above its share of views."""
    shares = outcome_shares(run.profiles, run.state_names)
    if outcome not in shares:
        return None
    state = shares.iloc[int((shares[outcome] - shares["views"]).argmax())]
    detail = (
        f"“{state['state']}” has {state['views']:.0%} of the page views and {state[outcome]:.0%} "
        f"of the {outcome} in the sessions that the model learnt from."
    )
    if state[outcome] < state["views"] + 0.1:
        return Finding(f"{outcome.capitalize()} are spread over the states", detail, page)
    return Finding(f"{headline} in “{state['state']}”", detail, page)


def _stays(run: "Run") -> Finding:
    model, names = run.model, run.state_names
    if model.spec.static:
        detail = "This kind of model keeps each visitor in one state for the whole visit."
        return Finding("States do not change in this run", detail, "fit")
    stay = summarise(model, lambda draws: draws.mean_stay())
    means = stay.estimate
    state = int(means.argmax())
    lower, upper = stay.lower[state], stay.upper[state]
    if run.profiles[state].extrapolated:
        detail = "Stays there often outlast the visit, so their length cannot be pinned down."
    else:
        detail = (
            f"A stay there lasts {means[state]:.1f} pages on average (95% interval {lower:.1f} to "
            f"{upper:.1f}), unless the visit ends first."
        )
    detail += f" The shortest stays are in “{names[int(means.argmin())]}”."
    return Finding(f"“{names[state]}” holds visitors longest", detail, "durations")


def _prediction(run: "Run") -> Finding:
    test, rule = run.held_out.test, run.held_out.depth_rule
    if test is None or rule is None:
        detail = "No sessions were held out, or too few. Fit again with a test share to measure it."
        return Finding("Prediction has not been tested", detail, "fit")
    hits = test.hit_rate
    detail = (
        f"On later sessions that the model never saw, a warning catches {hits.estimate:.0%} of "
        f"exits (95% interval {hits.lower:.0%} to {hits.upper:.0%}) when it is allowed to go off "
        "at 30% of the other page views. A simple rule, which only counts the pages seen so far, "
        f"catches {rule.hit_rate.estimate:.0%}."
    )
    if test.auroc.lower <= 0.5:
        return Finding("Exits are not clearly predicted better than by chance", detail, "compare")
    if rule.auroc_lead.upper < 0:
        return Finding("Counting pages predicts exits better than this model", detail, "compare")
    if rule.auroc_lead.lower <= 0:
        return Finding("It foresees exits no better than counting pages does", detail, "compare")
    ours, theirs = 100 * hits.estimate, 100 * rule.hit_rate.estimate
    headline = f"It foresees {ours:.0f} in 100 exits; counting pages would get {theirs:.0f}"
    return Finding(headline, detail, "compare")


def main_findings(run: "Run") -> list[Finding]:
    no_purchases = Finding(
        "The model has seen no purchases",
        "Exit risk and states work without them, but What-if needs some purchases.",
        "data",
    )
    findings = (
        _prediction(run),
        _concentration("exits", "Visitors slip away", "states", run),
        _concentration("purchases", "Visitors buy", "whatif", run) or no_purchases,
        _stays(run),
    )
    return [finding for finding in findings if finding]
