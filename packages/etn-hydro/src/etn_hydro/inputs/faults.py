"""Reading several inputs, so that the faults of all are reported at once."""

from collections.abc import Iterator
from contextlib import contextmanager

from etn_contracts import Fault, InputError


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
