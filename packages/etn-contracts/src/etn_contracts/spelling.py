"""Matching names however people capitalise and space them."""

import unicodedata
from collections.abc import Iterable

_MISSING = frozenset(
    ("", "nan", "na", "n/a", "#n/a", "<na>", "nat", "null", "<null>", "(null)", "\\n", "nil", "none", "undefined")
) | frozenset(("unknown", "nodata", "no data", "-", "--", "?", "[]", "[ ]", "{}", "{ }", "-999", "-9999"))


def folded(name: str) -> str:
    """Reduce a name to its letters and digits, so that `P (MW)` and `p_mw` are the same."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


def respelled(typed: str, known: Iterable[str]) -> str:
    """Return the one known name that `typed` stands for, or `typed` itself."""
    names = list(known)
    if typed in names:
        return typed
    key = folded(typed)
    matches = [name for name in names if folded(name) == key]
    return matches[0] if key and len(matches) == 1 else typed


def quoted(value: object) -> str:
    """Show a user's value briefly and on one line."""
    text = " ".join(str(value).split())
    text = text if len(text) <= 60 else f"{text[:57]}..."
    return f'"{text}"' if isinstance(value, str) else text


def means_missing(text: str) -> bool:
    """Whether this is how some program writes an empty cell."""
    return text.strip().casefold() in _MISSING
