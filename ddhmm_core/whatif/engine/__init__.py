"""The simulation of visitors, with and without a campaign."""
