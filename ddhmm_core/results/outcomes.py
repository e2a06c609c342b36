"""In which states page views, exits and purchases happen."""

from collections.abc import Sequence

import pandas as pd
import plotly.graph_objects as go

from ddhmm_core.data.sessions import EXIT, ORDER
from ddhmm_core.results.profiles import StateProfile
from ddhmm_core.util.theme import Chart, label, state_colour, style, text_on


def outcome_shares(profiles: Sequence[StateProfile], names: Sequence[str]) -> pd.DataFrame:
    """A row a state: its share of the training sessions' `views`, `exits` and `purchases`.

    An outcome that never happened has no column.
    """
    table = pd.DataFrame({"state": names, "views": [profile.share for profile in profiles]})
    symbols = pd.DataFrame([profile.symbols for profile in profiles])
    steps = table["views"] / symbols.drop(columns=EXIT).sum(axis=1)
    for column, symbol in (("exits", EXIT), ("purchases", ORDER)):
        counts = steps * symbols.get(symbol, 0.0)
        if counts.sum() > 1e-9:
            table[column] = counts / counts.sum()
    return table


_OUTCOMES = {"views": "Page views", "exits": "Exits", "purchases": "Purchases"}


def outcome_chart(shares: pd.DataFrame) -> Chart:
    """From `outcome_shares`."""
    columns = [column for column in _OUTCOMES if column in shares]
    figure = go.Figure()
    for state, row in enumerate(shares[columns].to_numpy()):
        figure.add_bar(
            x=row.tolist(),
            y=[_OUTCOMES[column] for column in columns],
            name=label(shares["state"].iloc[state]),
            marker={"color": state_colour(state), "line_width": 0},
            text=[f"{share:.0%}" if share >= 0.06 else "" for share in row],
            textfont_color=text_on(state),
        )
    figure.update_traces(orientation="h", hovertemplate="%{x:.1%}")
    figure.update_traces(textposition="inside", insidetextanchor="middle")
    style(figure, height=230, barmode="stack", bargap=0.3, legend_traceorder="normal")
    figure.update_xaxes(visible=False, range=[0, 1])
    figure.update_yaxes(autorange="reversed", ticklabelstandoff=8)
    leaders = [
        f"Most {_OUTCOMES[column].lower()}: “{shares['state'][shares[column].idxmax()]}”, with "
        f"{shares[column].max():.0%}."
        for column in columns
    ]
    sentence = f"Each bar splits the training sessions' total by state. {' '.join(leaders)}"
    return Chart("Where views, exits and purchases happen", sentence, figure, shares)
