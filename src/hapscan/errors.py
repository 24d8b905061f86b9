"""Errors that are shown to users as a message, without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches
from itertools import islice


class HapscanError(Exception):
    """A problem that the user can mend. The message says where, what and what next."""


class InputError(HapscanError):
    """A file, setting or argument is wrong."""


class FitError(HapscanError):
    """A model cannot be fitted to these data."""


def examples(names: Iterable[object], most: int = 3) -> str:
    shown = [str(name)[:60] for name in islice(names, most + 1)]
    return ", ".join(shown[:most]) + (", ..." if len(shown) > most else "")


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest known name, or failing that the first few."""
    by_lower = {other.lower(): other for other in known}
    close = get_close_matches(name.lower(), by_lower, n=1)
    return f"Did you mean '{by_lower[close[0]]}'?" if close else f"Choose from: {examples(by_lower.values(), 12)}."
