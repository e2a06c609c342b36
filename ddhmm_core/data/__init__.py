"""Files to sessions, as flat arrays."""
