"""The backtest: rules for whom to contact, replayed on real sessions that a fit has not seen."""
