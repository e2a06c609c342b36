"""Comparison models behind one small protocol."""
