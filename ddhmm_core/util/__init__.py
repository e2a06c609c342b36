"""Helpers that know nothing of clickstreams."""
