"""The charts of a fit's results. Each draws a table."""
