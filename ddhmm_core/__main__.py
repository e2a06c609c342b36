"""`python -m ddhmm_core` is the `ddhmm` command."""

from ddhmm_core.cli import main

if __name__ == "__main__":
    main()
