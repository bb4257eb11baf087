"""The errors that a user can mend. The command line prints them and exits with code 2."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Fault:
    """One thing wrong with an input: where it is, what is wrong and how to mend it."""

    message: str
    file: str = ""
    place: str = ""

    def __str__(self) -> str:
        where = ", ".join(part for part in (self.file, self.place) if part)
        return f"{where}: {self.message}" if where else self.message


class InputError(ValueError):
    """An input cannot be used. `faults` holds everything that was found wrong with it."""

    def __init__(self, *faults: Fault) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


class ImpossibleCaseError(InputError):
    """The input is well formed, but no plan can satisfy it."""


def did_you_mean(typed: str, known: Iterable[str]) -> str:
    """Return ` (did you mean "x"?)` for the nearest known name, or nothing."""
    by_folded = {name.casefold(): name for name in known}
    nearest = difflib.get_close_matches(typed.casefold(), by_folded, n=1, cutoff=0.5)
    return f' (did you mean "{by_folded[nearest[0]]}"?)' if nearest else ""
