"""The charts of a campaign, the case study and a journey."""
