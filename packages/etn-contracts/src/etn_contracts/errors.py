"""The errors that a user can mend. The command line prints them and exits with code 2."""

import difflib
import re
from collections import Counter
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
    wanted = typed.casefold()
    # Lost zeros and swapped characters come first: among short ids, difflib finds many that are equally near.
    nearest = (
        [name for name in by_folded if name.lstrip("0") == wanted.lstrip("0")]
        or [name for name in by_folded if len(name) == len(wanted) and sorted(name) == sorted(wanted)]
        or difflib.get_close_matches(wanted[:200], by_folded, n=1, cutoff=0.5)
    )
    return f' (did you mean "{by_folded[nearest[0]]}"?)' if nearest else ""


def abridged(faults: Iterable[Fault], most: int = 20) -> list[Fault]:
    """Drop repeats, and count instead of listing the faults of a table's column beyond the first `most`."""
    kept = []
    counts: Counter[tuple[str, str]] = Counter()
    for fault in dict.fromkeys(faults):
        column = (fault.file, re.sub(r"^row \d+(, )?", "", fault.place))
        counts[column] += fault.place.startswith("row ")
        if counts[column] <= most:
            kept.append(fault)
    return kept + [
        Fault(f"{n - most} more rows have a fault here", *column) for column, n in counts.items() if n > most
    ]
