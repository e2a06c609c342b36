"""Page addresses to categories."""
