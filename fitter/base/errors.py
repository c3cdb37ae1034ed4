"""The one exception by which an analysis refuses its input."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message is one line: the file or key, the cause and the remedy."""


class MissingFileError(InputError):
    """A file that is not there, or cannot be opened."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest known one, or else all of them."""
    known = list(dict.fromkeys(choices))
    if near := difflib.get_close_matches(word, known, n=1, cutoff=0.5):
        return f"did you mean {near[0]}?"
    return f"choose from {', '.join(known[:20]) or 'none'}{', ...' if len(known) > 20 else '.'}"
