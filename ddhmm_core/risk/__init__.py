"""Exit risk on top of the states, and how well it predicts."""
