"""Run folders and the background worker."""
