"""What can open a line, as far as its file tells."""

from collections.abc import Sequence
from typing import Literal, NamedTuple


class Switch(NamedTuple):
    """The fields of a Line that describe its switch."""

    switch: Literal["none", "fuse", "manual", "remote"] = "none"
    switch_guessed: bool = False
    locked: bool = False


NO_SWITCH, FUSE, MANUAL, REMOTE = Switch(), Switch("fuse"), Switch("manual"), Switch("remote")
GUESSED = Switch("remote", switch_guessed=True)
LOCKED = Switch(locked=True)

GUESSED_NOTE = "The file does not say how these switches are operated, so they are taken to be remote"
TIE_NOTE = "Branches out of service are taken as open ties with a remote switch"


def side_by_side(switches: Sequence[Switch]) -> Switch:
    """One for several that must all move: it is as hard to operate as the hardest of them."""
    kinds = ("none", "fuse", "manual", "remote")
    return min(switches, key=lambda one: (not one.locked, kinds.index(one.switch), not one.switch_guessed))


def in_a_row(switches: Sequence[Switch]) -> Switch:
    """One for several closed ones, of which any opens the line. What is known comes before a guess."""
    return min(switches, key=(REMOTE, FUSE, GUESSED, MANUAL, LOCKED, NO_SWITCH).index, default=NO_SWITCH)
