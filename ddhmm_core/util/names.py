"""The names that users give to runs, states and scenarios."""

from ddhmm_core.util.errors import InputError

MAX_NAME = 80


def checked_name(name: str, what: str) -> str:
    name = " ".join(name.split())
    if not 0 < len(name) <= MAX_NAME:
        raise InputError(f"A {what} needs a name of 1 to {MAX_NAME} characters.")
    return name
