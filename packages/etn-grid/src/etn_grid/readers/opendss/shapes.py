"""Load shapes. One in actual kW sets the power of its loads; the others, often large, change nothing in a snapshot."""

from collections.abc import Sequence
from pathlib import Path

from etn_grid.readers.opendss.engine import Engine
from etn_grid.readers.opendss.folder import with_full_path
from etn_grid.readers.opendss.syntax import Argument


class LoadShapes:
    """Holds back the values of each shape until it turns out to be in actual kW."""

    def __init__(self, engine: Engine) -> None:
        self._sent: set[str] = set()
        self._engine = engine
        self._waiting: dict[str, list[tuple[Path, Argument]]] = {}

    def edit(self, command: str, name: str, arguments: Sequence[Argument], folder: Path) -> None:
        """Carry out `new`, `edit` or `batchedit`."""
        arguments = [argument for argument in arguments if _is_harmless(argument)]
        needed = any(argument.name == "useactual" and argument.is_yes for argument in arguments)
        if command == "batchedit":
            for shape in list(self._waiting) if needed else ():
                self._send(shape)
            if self._sent:
                written = (str(with_full_path(folder, argument)) for argument in arguments)
                self._engine.send(" ".join([f'batchedit "loadshape.{name}"', *written]))
            return
        self._engine.send(f'{command} "loadshape.{name}"')
        waiting = self._waiting.setdefault(name, [])
        for argument in arguments:
            model = argument.bare.lower() if argument.name == "like" else ""
            needed = needed or model in self._sent
            waiting += self._waiting[model][:] if model in self._waiting else [(folder, argument)]
        if needed or name in self._sent:
            self._send(name)

    def _send(self, name: str) -> None:
        written = (str(with_full_path(*pair)) for pair in self._waiting.pop(name))
        self._engine.send(" ".join([f'edit "loadshape.{name}"', *written]))
        self._sent.add(name)


def _is_harmless(argument: Argument) -> bool:
    """Every action but `normalize` writes a file."""
    return argument.name != "memorymapping" and (argument.name != "action" or argument.bare.lower().startswith("n"))
