"""The states' shares of page views, exits and purchases."""

import pandas as pd
import plotly.graph_objects as go

from ddhmm_core.util.theme import Chart, label, state_colour, style, text_on

_OUTCOMES = {"views": "Page views", "exits": "Exits", "purchases": "Purchases"}


def outcome_chart(shares: pd.DataFrame) -> Chart:
    """From `analysis.outcomes.outcome_shares`."""
    columns = [column for column in _OUTCOMES if column in shares]
    figure = go.Figure(
        [
            go.Bar(
                x=row.tolist(),
                y=[_OUTCOMES[column] for column in columns],
                orientation="h",
                name=label(shares["state"].iloc[state]),
                marker={"color": state_colour(state), "line_width": 0},
                text=[f"{share:.0%}" if share >= 0.06 else "" for share in row],
                textposition="inside",
                insidetextanchor="middle",
                textfont_color=text_on(state),
                hovertemplate="%{x:.1%}",
            )
            for state, row in enumerate(shares[columns].to_numpy())
        ]
    )
    style(
        figure, height=230, barmode="stack", bargap=0.3, xaxis_visible=False, xaxis_range=[0, 1],
        yaxis_autorange="reversed", yaxis_ticklabelstandoff=8, legend_traceorder="normal",
    )  # fmt: skip
    leaders = [
        f"Most {_OUTCOMES[column].lower()}: “{shares['state'][shares[column].idxmax()]}”, with "
        f"{shares[column].max():.0%}."
        for column in columns
    ]
    sentence = f"Each bar splits the training sessions' total by state. {' '.join(leaders)}"
    return Chart("Where views, exits and purchases happen", sentence, figure, shares)
