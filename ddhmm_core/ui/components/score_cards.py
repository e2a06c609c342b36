"""A view's scores as headline cards, the same on Sessions and Journey."""

from collections.abc import Mapping
from typing import Any

from ddhmm_core.ui.components.parts import Metric, show_metrics


def show_scores(view: Mapping[Any, Any]) -> None:
    """`view` is a row of `score_views` that has a risk."""
    own = f"{view['model_risk']:.1%} without the risk layer"
    leaving = "Of leaving after this page" if view["model_risk"] == view["exit_risk"] else own
    state = view["state"]
    show_metrics(
        [
            Metric("Most likely state", view[f"p_{state}"], "{:.0%}", note=state),
            Metric("Exit risk", view["exit_risk"], "{:.1%}", note=leaving),
            Metric(
                "Purchase chance", view["purchase_chance"], "{:.1%}", note="Later in this visit"
            ),
            Metric(
                "Value at risk",
                view["value_at_risk"],
                "{:.1%}",
                note="Of an order, expected to be lost here",
                help="The exit risk times the chance of a purchase if the visitor stays.",
            ),
        ]
    )
