"""Reading several inputs, so that the faults of all are reported at once."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from etn_contracts import Fault, InputError


def refuse_warnings(warnings: Sequence[str]) -> None:
    """For a strict run, in which every warning is an error."""
    if warnings:
        remedy = Fault("warnings are errors; mend these, or run without it to accept them", place="--strict")
        raise InputError(*map(Fault, warnings), remedy)


class Faults(list[Fault]):
    """The faults found so far."""

    @contextmanager
    def collect(self) -> Iterator[None]:
        """Keep the faults that end the block, and carry on after it."""
        try:
            yield
        except InputError as error:
            self.extend(fault for fault in error.faults if fault not in self)

    def raise_any(self) -> None:
        """Raise them all, if there is one."""
        if self:
            raise InputError(*self)
