"""Which analytics tool wrote a table, and which column plays which role."""
