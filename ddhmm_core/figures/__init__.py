"""Table in, Plotly figure out; and the report."""
