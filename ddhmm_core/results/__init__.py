"""What a fit found: its tables, charts and words."""
