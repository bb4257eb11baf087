"""A private instance of the OpenDSS engine, and the names that its language knows."""

import re
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from etn_contracts import Fault, InputError, did_you_mean


class RefusedError(Exception):
    """A command is wrong or not supported. The message is for the user."""


class Engine:
    """Holds one circuit, apart from any other in the process."""

    def __init__(self, path: Path) -> None:
        try:
            self.dss = _new_context()
        except ImportError as error:
            message = 'reading OpenDSS files needs its engine: install the extra "etn-grid[opendss]"'
            raise InputError(Fault(message, str(path))) from error
        self.error: type[Exception] = import_module("dss").DSSException
        executive = self.dss.Executive
        self.commands = _numbered(executive.Command(i + 1) for i in range(executive.NumCommands))
        self.options = _numbered(executive.Option(i + 1) for i in range(executive.NumOptions))
        self.controls_hunt = False
        """Whether the last solution was cut short while controls were still acting."""
        self._classes = _numbered(self.dss.Classes)

    @property
    def has_circuit(self) -> bool:
        """Whether a circuit has been created."""
        return bool(self.dss.NumCircuits)

    def properties(self, kind: str) -> dict[str, int]:
        """The position of each property of a class."""
        if kind not in self._classes:
            raise RefusedError(f'"{kind[:40]}" is not an OpenDSS class{did_you_mean(kind, self._classes)}')
        return _properties(kind)

    def send(self, command: str) -> None:
        """Carry out a command that is known to be harmless."""
        try:
            self.dss.Text.Command = command
        except self.error as error:
            reason = re.sub(r"\s+", " ", str(error.args[-1])).strip()
            raise RefusedError(f"OpenDSS says: {reason[:300]}") from error

    def solve(self) -> bool:
        """Solve one snapshot, and say whether it converged."""
        self.send("set maxiterations=100 maxcontroliter=100")
        self.controls_hunt = False
        try:
            self.send("solve")
        except RefusedError as error:
            self.controls_hunt = "max control iterations" in str(error).lower()
            if not self.controls_hunt:
                raise
            self.dss.ActiveCircuit.Solution.SolveNoControl()
        return bool(self.dss.ActiveCircuit.Solution.Converged)

    def solve_loosely(self) -> bool:
        """The same at OpenDSS's default tolerance, since a script may ask for more than rounding allows."""
        self.send("set tolerance=0.0001")
        return self.solve()


def _new_context() -> Any:
    dss = import_module("dss").DSS
    # These hold for the whole process, and must come first: a new context would change the working directory.
    dss.AllowForms = dss.AllowEditor = dss.AllowDOScmd = dss.AllowChangeDir = False
    return dss.NewContext()


def _numbered(names: Iterable[str]) -> dict[str, int]:
    return {name.lower(): position for position, name in enumerate(names)}


@cache
def _properties(kind: str) -> dict[str, int]:
    """The engine lists properties only for an element, so make a blank one in a circuit of its own."""
    context = _new_context()
    context.Text.Command = "new circuit.blank"
    with suppress(import_module("dss").DSSException):  # a control complains that it controls nothing
        context.Text.Command = f"new {kind}.blank"
    context.SetActiveClass(kind)
    context.ActiveClass.Name = "blank"
    return _numbered(context.ActiveCircuit.ActiveDSSElement.AllPropertyNames)
