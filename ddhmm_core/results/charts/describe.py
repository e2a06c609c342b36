"""Charts of the data before any model."""

import pandas as pd
import plotly.graph_objects as go

from ddhmm_core.util.theme import ACCENT, NEUTRAL, Chart, label, style


def page_mix_chart(mix: pd.DataFrame) -> Chart:
    """From `analysis.describe.page_mix`."""
    bars = go.Bar(
        x=mix["share"],
        y=mix["category"].map(label),
        orientation="h",
        marker_color=[NEUTRAL if name == "Other" else ACCENT for name in mix["category"]],
        customdata=mix["views"],
        texttemplate="%{x:.1%}",
        textposition="outside",
        cliponaxis=False,
        hovertemplate="%{y}: %{customdata:,} views<extra></extra>",
    )
    figure = style(go.Figure(bars), height=30 + 26 * len(mix), margin={"t": 4, "r": 48})
    figure.update_xaxes(visible=False)
    figure.update_yaxes(type="category", autorange="reversed", showgrid=False, ticklabelstandoff=6)
    top = mix.iloc[0]
    sentence = (
        f"{top['category']} pages get the most views: {top['share']:.0%} of {mix['views'].sum():,}."
    )
    return Chart("Views by category", sentence, figure, mix)
