"""The one family of errors that users can mend. Anything else is a bug."""

import difflib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

# More would bury the message. The rest are counted.
_MOST_LISTED = 20


class InputError(ValueError):
    """Bad input. The message names the file, the field and the cure."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put the name of a file or a field before any input error raised inside."""
    try:
        yield
    except InputError as error:
        if not place or str(error).startswith(f"{place}: "):
            raise
        raise InputError(f"{place}: {error}") from None


def some_of(items: Sequence[object]) -> str:
    """The first few, and a count of the rest."""
    more = len(items) - _MOST_LISTED
    return ", ".join(map(str, items[:_MOST_LISTED])) + f" and {more:,} more" * (more > 0)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or else the first few."""
    by_folded = {choice.casefold(): choice for choice in choices}
    near = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    if near:
        return f"Did you mean '{by_folded[near[0]]}'?"
    names = list(by_folded.values())
    if not names:
        return "There is none to choose from."
    return f"Choose from: {', '.join(names[:16])}{', …' if len(names) > 16 else '.'}"
