"""Words for messages about names that do not exist."""

import difflib
from collections.abc import Iterable


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """A sentence that refuses a name, and offers the nearest known one or else all of them."""
    by_spelling = {word.lower(): word for word in known}
    close = difflib.get_close_matches(name.lower()[:100], by_spelling, 1)
    refusal = f"unknown {kind} {shortened(name)!r}"
    if close:
        return f"{refusal}; did you mean {by_spelling[close[0]]!r}?"
    return f"{refusal}; the choices are {', '.join(by_spelling.values())}"


def shortened(text: str, length: int = 60) -> str:
    """The text, cut to this length with "..." if it is longer."""
    return text if len(text) <= length else text[: length - 3] + "..."
