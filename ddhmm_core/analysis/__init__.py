"""Tidy tables, metrics and what-if, computed from a fitted model."""
