"""Applying a run to new sessions, in batches or live."""
