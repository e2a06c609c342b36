"""What is known when a view arrives, and the design matrix made of it."""
