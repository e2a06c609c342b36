"""What a campaign would do, according to the fitted model."""
