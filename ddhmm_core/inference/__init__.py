"""Estimation: the mode search, NUTS, relabelling and convergence measures."""
