"""The HTTP service of `ddhmm serve`, which scores visits and keeps nothing."""
