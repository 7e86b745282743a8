"""The errors that a user can mend."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A file or an argument is wrong. The message gives the place, the cause and the remedy."""


class UnsupportedError(InputError):
    """A strategy needs something that this city lacks."""


def choices(name: str, known: Iterable[str]) -> str:
    """The remedy for a name that was not found: the nearest match, and the names that exist."""
    names = [str(each) for each in known]
    near = difflib.get_close_matches(name, names, n=1)
    guess = f'Did you mean "{near[0]}"? ' if near else ""
    more = f" and {len(names) - 40} more" if len(names) > 40 else ""
    return f"{guess}Choose from: {', '.join(names[:40]) or '(none)'}{more}."


def require_at_least(name: str, value: float, least: float) -> None:
    if not value >= least:
        raise InputError(f"{name} is {value}, but must be at least {least}.")
