"""Reading an OpenDSS script without letting it act on the computer.

The language can run programs, load libraries and write files, and it accepts abbreviations, unnamed properties and
variables. So the engine never sees the user's text. Each command is parsed here, and those that only describe the
circuit are written out again in full for the engine.
"""

import math
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from etn_contracts import Fault, InputError

from etn_grid.readers.draft import Draft
from etn_grid.readers.opendss.engine import Engine, RefusedError
from etn_grid.readers.opendss.folder import find, with_full_path
from etn_grid.readers.opendss.shapes import LoadShapes
from etn_grid.readers.opendss.syntax import Argument, expand, lines, named, parse

_MAX_COMMANDS = 500_000
_MAX_DEPTH = 20

_PLAIN_COMMANDS = {"calcvoltagebases", "open", "close", "enable", "disable", "setkvbase", "setloadandgenkv"}
_PLAIN_COMMANDS |= {"makebuslist", "reprocessbuses", "reset"}
_UNSUPPORTED_COMMANDS = {"reduce", "makeposseq", "reconductor", "remove", "rephase", "allocateloads", "obfuscate"}
_UNSUPPORTED_COMMANDS |= {"estimate"}
_OPTIONS = {"voltagebases", "defaultbasefrequency", "basefrequency", "loadmult", "genmult", "controlmode"}
_OPTIONS |= {"earthmodel", "loadmodel", "algorithm", "allocationfactors", "cfactors", "longlinecorrection"}
_OPTIONS |= {"tolerance", "year", "%growth", "%normal", "normvminpu", "normvmaxpu", "neglectloady", "pricesignal"}
_OWN_OPTIONS = {"maxiterations", "maxcontroliter", "miniterations"}
"""`Engine.solve` sets these generously itself."""
_METERS = {"monitor", "energymeter", "sensor"}
_UNUSED_SHAPES = {"tshape", "priceshape", "spectrum"}
"""One solution at the base frequency needs no more of these than their names."""
_USER_MODELS = {"generator": "6", "pvsystem": "3", "storage": "3"}
_OUTSIDE_PROPERTIES = {"usermodel", "userdata", "shaftmodel", "shaftdata", "dynadll", "dynadata", "debugtrace"}


class Script:
    """Feeds the harmless part of a script, and of the files that it includes, to an engine."""

    def __init__(self, draft: Draft, engine: Engine) -> None:
        self._draft, self._engine = draft, engine
        self._variables: dict[str, str] = {}
        self._folder = draft.path.parent
        self._open_files: list[Path] = []
        self._commands = 0
        self._forget_circuit()

    def _forget_circuit(self) -> None:
        self.positions: dict[str, tuple[float, float]] = {}
        self.options: set[str] = set()
        """Those that the script has set."""
        self._shapes = LoadShapes(self._engine)
        self._definitions = Counter[tuple[str, str]]()
        self._duplicates_allowed = False
        self._active = ""
        self._draft.crs = None

    def run(self, path: Path) -> None:
        """Go through one file. Faults are collected in the draft."""
        self._open_files.append(path.resolve())
        self._folder = path.parent
        for number, line in lines(path):
            self._commands += 1
            if self._commands > _MAX_COMMANDS:
                raise InputError(Fault(f"has more than {_MAX_COMMANDS:,} lines with its included files", str(path)))
            try:
                if arguments := parse(line, self._variables):
                    self._dispatch(arguments)
            except RefusedError as error:
                self._draft.faults.append(Fault(str(error), str(path), f"line {number}"))
                if not self._engine.has_circuit or len(self._draft.faults) > 30:
                    self._draft.stop_at_faults()
        self._open_files.pop()

    def _dispatch(self, arguments: list[Argument]) -> None:
        first, *rest = arguments
        if first.name:  # Class.name.property=value, or more properties of the active element
            element, _, name = first.name.rpartition(".")
            self._edit("edit", element or self._active, [Argument(name, first.value), *rest])
            return
        command = expand(first.bare, self._engine.commands, "command")
        if command in ("new", "edit", "batchedit", "select", "redirect", "compile", "cd") and not rest:
            raise RefusedError(f'"{command}" needs a name after it')
        if command in ("new", "edit", "batchedit"):
            self._edit(command, rest[0].bare, rest[1:])
        elif command == "select":
            self._edit("edit", rest[0].bare, [])
        elif command in ("more", "m", "~"):
            self._edit("edit", self._active, rest)
        elif command in ("set", "solve", "solveall"):
            self._set(rest)
            if command != "set":
                self._engine.solve()
        elif command in ("clear", "clearall"):
            self._engine.send("clear")
            self._forget_circuit()
        elif command in _PLAIN_COMMANDS:
            if odd := [argument.name for argument in rest if not re.fullmatch(r"\w*", argument.name)]:
                raise RefusedError(f'"{odd[0][:40]}=" is not understood after "{command}"')
            self._engine.send(" ".join([command, *map(str, rest)]))
        elif command in _UNSUPPORTED_COMMANDS:
            raise RefusedError(f'"{command}" is not supported; run it in OpenDSS, and give what "Save Circuit" writes')
        else:
            self._handle_here(command, rest)

    def _handle_here(self, command: str, arguments: list[Argument]) -> None:
        if command in ("redirect", "compile"):
            path, folder = find(self._folder, arguments[0].bare), self._folder
            if path.resolve() in self._open_files or len(self._open_files) > _MAX_DEPTH:
                raise RefusedError(f'"{path.name}" includes itself, or files are nested too deeply')
            self.run(path)
            self._folder = folder if command == "redirect" else path.parent
        elif command == "cd":
            self._change_folder(arguments[0].bare)
        elif command == "var":
            self._variables |= {argument.name: argument.value for argument in arguments if argument.name}
        elif command in ("buscoords", "latlongcoords") and arguments:
            self._read_positions(arguments[0].bare, degrees=command == "latlongcoords")
        elif command == "setbusxy":
            cells = {a.name[:1] or "bxy"[i]: a.bare for i, a in enumerate(arguments[:3])}
            self._place([cells.get(key, "") for key in "bxy"])
        else:
            self._draft.note("These commands were not run", command)

    def _edit(self, command: str, element: str, arguments: Sequence[Argument]) -> None:
        kind, dot, name = element.partition(".")
        kind, name = (kind.lower(), name) if dot else (self._active.partition(".")[0], kind)
        if command != "batchedit":  # in a pattern, \D is not \d
            name = name.lower()
        if not name or '"' in name:
            raise RefusedError(f'"{element}" does not name an element; write it as Class.name')
        if command == "new" and kind not in ("circuit", *_METERS):
            command, name = self._defined_anew(kind, name)
        self._active = "vsource.source" if kind == "circuit" else f"{kind}.{name}"
        if kind in _METERS or (kind, command) == ("circuit", "batchedit"):
            return
        properties = self._engine.properties(self._active.partition(".")[0])
        arguments = [] if kind in _UNUSED_SHAPES else list(named(arguments, properties, f"property of {kind}"))
        if kind == "loadshape":
            self._draft.note("Load shapes are not followed over time", name)
            self._shapes.edit(command, name, arguments, self._folder)
            return
        target = f"{kind}.{name}" if command == "new" else self._active
        written = [f'{command} "{target}"']
        for argument in arguments:
            if argument.name in _OUTSIDE_PROPERTIES:
                self._draft.note("Libraries and traces are not used", f"{self._active} {argument.name}")
            elif argument.name == "windings" and not re.fullmatch(r"[2-9]\.?0*", argument.bare):
                raise RefusedError("windings must be from 2 to 9")  # fewer would crash the engine
            elif argument.name == "model" and argument.bare == _USER_MODELS.get(kind):
                self._draft.warn("Constant power replaces the user's own model of", self._active)
                written.append("model=1")
            else:
                written.append(str(with_full_path(self._folder, argument)))
        self._engine.send(" ".join(written))

    def _defined_anew(self, kind: str, name: str) -> tuple[str, str]:
        """OpenDSS takes a second `New` for an edit, unless duplicates are allowed."""
        self._definitions[kind, name] += 1
        if (count := self._definitions[kind, name]) == 1:
            return "new", name
        if self._duplicates_allowed:
            return "new", f"{name}#{count}"
        self._draft.note("A second definition changes the first, as in OpenDSS, of", f"{kind}.{name}")
        return "edit", name

    def _set(self, arguments: Sequence[Argument]) -> None:
        for argument in named(arguments, self._engine.options, "option"):
            name, value = argument.name, argument.bare.lower()
            if name in _OPTIONS or (name == "frequency" and re.fullmatch(r"[56]0\.?0*", value)):  # not a harmonic
                self._engine.send(f"set {with_full_path(self._folder, argument)}")
                self.options.add(name)
            elif name == "allowduplicates":
                self._duplicates_allowed = argument.is_yes
            elif name == "datapath":
                self._change_folder(argument.bare)
            elif name in ("element", "object"):
                self._edit("edit", value, [])
            elif name in ("class", "type"):
                self._active = f"{value}."
            elif name == "cktmodel" and value.startswith("p"):
                raise RefusedError("a positive-sequence model is not supported; give the three-phase circuit")
            elif name == "mode" and not value.startswith("s"):
                self._draft.note("One snapshot is solved in place of the mode", value)
            elif name not in (*_OWN_OPTIONS, "mode", "cktmodel"):
                self._draft.note("These options were not set", name)

    def _change_folder(self, name: str) -> None:
        """Scripts often name a folder on their author's computer. Their files are then looked for beside them."""
        with suppress(RefusedError):
            self._folder = find(self._folder, name, is_folder=True)

    def _read_positions(self, name: str, *, degrees: bool) -> None:
        try:
            path = find(self._folder, name)
        except RefusedError:
            self._draft.note("The file of coordinates was not found", name)
            return
        for _, line in lines(path):
            cells = [argument.bare for argument in parse(line, {})]
            self._place([*cells[:1], *cells[2:0:-1]] if degrees else cells)
        self._draft.crs = "EPSG:4326" if degrees else None

    def _place(self, cells: Sequence[str]) -> None:
        with suppress(IndexError, ValueError):  # a heading or an empty line
            if math.isfinite((x := float(cells[1])) + (y := float(cells[2]))):
                self.positions[cells[0].lower()] = x, y
