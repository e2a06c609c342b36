"""The `ddhmm` command. Each module beside this one holds a family of commands."""
