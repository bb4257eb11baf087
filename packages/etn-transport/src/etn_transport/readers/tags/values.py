"""Reading one tag, and keeping count of those that cannot be read."""

from dataclasses import dataclass

Tags = dict[str, str]

YES = frozenset({"yes", "y", "true", "t", "1", "1.0"})
NO = frozenset({"no", "n", "false", "f", "0", "0.0"})


@dataclass(frozen=True)
class Oddity:
    """A value that was not understood, and for which a guess stands in."""

    field: str
    value: str
    must_be: str = ""
    """If given, it is a fault in a file that users keep themselves."""


def words(tags: Tags, field: str) -> list[str]:
    """The values of a tag, in lower case. There are several if it is a list."""
    return [word.strip() for word in tags[field].lower().split(";") if word.strip()] if field in tags else []


def is_yes(tags: Tags, field: str) -> bool:
    return field in tags and not YES.isdisjoint(words(tags, field))
