"""Files to page views, sessions and covariates."""
