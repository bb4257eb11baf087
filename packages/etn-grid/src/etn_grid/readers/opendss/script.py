"""Reading an OpenDSS script without letting it act on the computer.

The language can run programs, load libraries and write files, and it accepts abbreviations, unnamed properties and
variables. So the engine never sees the user's text. Each command is parsed here, and those that only describe the
circuit are written out again in full for the engine. Files are opened here too.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from etn_contracts import Fault, InputError, did_you_mean, read_text

from etn_grid.readers.draft import Draft
from etn_grid.readers.opendss.engine import Engine, RefusedError

_MAX_COMMANDS = 500_000
_MAX_DEPTH = 20
_WORD = r"""(?:"[^"]*"?|'[^']*'?|\([^)]*\)?|\[[^\]]*\]?|\{[^}]*\}?|(?:(?!//)[^\s,=!])+)"""
_ARGUMENT = re.compile(rf"[\s,]*(?P<first>{_WORD})(?:\s*(?P<equals>=)\s*(?P<second>{_WORD})?)?")
_CLOSERS = {'"': '"', "'": "'", "(": ")", "[": "]", "{": "}"}

_PLAIN_COMMANDS = {"clear", "calcvoltagebases", "open", "close", "enable", "disable", "setkvbase", "setloadandgenkv"}
_UNSUPPORTED_COMMANDS = {"reduce", "makeposseq", "reconductor", "remove", "rephase", "allocateloads", "obfuscate"}
_OPTIONS = {"voltagebases", "defaultbasefrequency", "basefrequency", "loadmult", "genmult", "controlmode"}
_OPTIONS |= {"earthmodel", "loadmodel", "algorithm", "allocationfactors", "cfactors", "longlinecorrection"}
_METERS = {"monitor", "energymeter", "sensor"}
_SHAPES = {"loadshape", "tshape", "priceshape", "growthshape", "spectrum"}
"""One solution at the nominal load needs no more of these than their names."""
_OUTSIDE_PROPERTY = re.compile("file|dll|usermodel|userdata|shaftmodel|shaftdata|dynadata|debugtrace")


class Argument(NamedTuple):
    """`name=value`, or a value alone. The value keeps its quotes or brackets."""

    name: str
    value: str

    @property
    def bare(self) -> str:
        """The value without them."""
        return self.value[1:-1].strip() if self.value[:1] in _CLOSERS else self.value


class Script:
    """Feeds the harmless part of a script, and of the files that it includes, to an engine."""

    def __init__(self, draft: Draft, engine: Engine) -> None:
        self.positions: dict[str, tuple[float, float]] = {}
        self._draft, self._engine = draft, engine
        self._variables: dict[str, str] = {}
        self._active = ""
        self._folder = draft.path.parent
        self._open_files: list[Path] = []
        self._commands = 0

    def run(self, path: Path) -> None:
        """Go through one file. Faults are collected in the draft."""
        self._open_files.append(path.resolve())
        self._folder = path.parent
        for number, line in _lines(path):
            self._commands += 1
            if self._commands > _MAX_COMMANDS:
                raise InputError(Fault(f"has more than {_MAX_COMMANDS:,} lines with its included files", str(path)))
            try:
                if arguments := self._parse(line):
                    self._dispatch(arguments)
            except RefusedError as error:
                self._draft.faults.append(Fault(str(error), str(path), f"line {number}"))
                if not self._engine.has_circuit or len(self._draft.faults) > 30:
                    self._draft.stop_at_faults()
        self._open_files.pop()

    def _parse(self, line: str) -> list[Argument]:
        line = re.sub(r"^\s*~", "more ", line)
        if re.search(r"[\x00-\x08\x0b-\x1f]", line.rstrip()):
            raise RefusedError("holds a control character; save the file as plain text")
        arguments: list[Argument] = []
        at = 0
        while match := _ARGUMENT.match(line, at):
            at = match.end()
            name, value = (match["first"], match["second"] or '""') if match["equals"] else ("", match["first"])
            value = self._variables.get(value.lower(), value)
            if (closer := _CLOSERS.get(value[0])) and not value[1:].endswith(closer):
                value += closer
            arguments.append(Argument(name.lower(), value))
        return arguments

    def _dispatch(self, arguments: list[Argument]) -> None:
        first, *rest = arguments
        if first.name:  # Class.name.property=value, or more properties of the active element
            element, _, name = first.name.rpartition(".")
            self._edit("edit", element or self._active, [Argument(name, first.value), *rest])
            return
        command = _expand(first.bare, self._engine.commands, "command")
        if command in ("new", "edit", "batchedit", "select", "redirect", "compile", "cd") and not rest:
            raise RefusedError(f'"{command}" needs a name after it')
        if command in ("new", "edit", "batchedit", "select"):
            self._edit(
                "edit" if command == "select" else command, rest[0].bare, [] if command == "select" else rest[1:]
            )
        elif command in ("more", "m", "~"):
            self._edit("edit", self._active, rest)
        elif command in ("set", "solve"):
            self._set(rest)
            if command == "solve":
                self._engine.solve()
        elif command in _PLAIN_COMMANDS:
            self._engine.send(" ".join([command, *map(_written, rest)]))
        elif command in _UNSUPPORTED_COMMANDS:
            raise RefusedError(f'"{command}" is not supported; run it in OpenDSS, and give what "Save Circuit" writes')
        else:
            self._handle_here(command, rest)

    def _handle_here(self, command: str, arguments: list[Argument]) -> None:
        if command in ("redirect", "compile"):
            path, folder = self._find(arguments[0].bare), self._folder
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
        kind, dot, name = element.lower().partition(".")
        if not dot:
            kind, name = self._active.partition(".")[0], kind
        if not name or re.search('["@]', name):
            raise RefusedError(f'"{element}" does not name an element; write it as Class.name')
        self._active = "vsource.source" if kind == "circuit" else f"{kind}.{name}"
        if kind in _METERS:
            return
        properties = self._engine.properties(self._active.partition(".")[0])
        if kind in _SHAPES:
            self._draft.note("Shapes are left out, so loads are at their nominal power", f"{kind}.{name}")
            arguments = ()
        target = f"{kind}.{name}" if command == "new" else self._active
        written = [f'{command} "{target}"']
        for argument in _named(arguments, properties, f"property of {kind}"):
            if _OUTSIDE_PROPERTY.search(argument.name):
                self._draft.note("Libraries, traces and data files are not used", f"{self._active} {argument.name}")
            else:
                written.append(_written(argument))
        self._engine.send(" ".join(written))

    def _set(self, arguments: Sequence[Argument]) -> None:
        for argument in _named(arguments, self._engine.options, "option"):
            if argument.name in _OPTIONS:
                self._engine.send(f"set {_written(argument)}")
            elif argument.name == "datapath":
                self._change_folder(argument.bare)
            elif argument.name == "cktmodel" and argument.bare.lower().startswith("p"):
                raise RefusedError("a positive-sequence model is not supported; give the three-phase circuit")
            else:
                self._draft.note("These options were not set", argument.name)

    def _change_folder(self, name: str) -> None:
        """Scripts often name a folder on their author's computer. Their files are then looked for beside them."""
        with suppress(RefusedError):
            self._folder = self._find(name, folder=True)

    def _find(self, name: str, *, folder: bool = False) -> Path:
        """Most scripts are written on Windows, so backslashes and any letter case are accepted."""
        path = self._folder
        try:
            for part in Path(name.replace("\\", "/")).parts:
                alike = () if (path / part).exists() else path.iterdir()
                path = next((entry for entry in alike if entry.name.lower() == part.lower()), path / part)
            if path.is_dir() if folder else path.is_file():
                return path
        except OSError:
            pass
        raise RefusedError(f'there is no file "{name}" in {self._folder}')

    def _read_positions(self, name: str, *, degrees: bool) -> None:
        try:
            path = self._find(name)
        except RefusedError:
            self._draft.note("The file of coordinates was not found", name)
            return
        for _, line in _lines(path):
            cells = [argument.bare for argument in self._parse(line)]
            self._place([*cells[:1], *cells[2:0:-1]] if degrees else cells)
        self._draft.crs = "EPSG:4326" if degrees else None

    def _place(self, cells: Sequence[str]) -> None:
        with suppress(IndexError, ValueError):  # a heading or an empty line
            self.positions[cells[0].lower()] = float(cells[1]), float(cells[2])


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    commented = False
    for number, line in enumerate(re.split(r"\r\n?|\n", read_text(path)), start=1):
        commented = commented or line.lstrip().startswith("/*")
        if not commented:
            yield number, line.rstrip("\x1a")
        commented = commented and "*/" not in line


def _expand(typed: str, known: Mapping[str, int], what: str) -> str:
    """The full name: as in OpenDSS, the exact one, or else the first that starts with what was typed."""
    typed = typed.lower()
    if full := typed if typed in known else next((name for name in known if typed and name.startswith(typed)), ""):
        return full
    raise RefusedError(f'"{typed[:40]}" is not an OpenDSS {what}{did_you_mean(typed, known)}')


def _named(arguments: Sequence[Argument], known: Mapping[str, int], what: str) -> Iterator[Argument]:
    """Give every argument its full name. One without a name follows the one before it in the list of names."""
    position = -1
    for argument in arguments:
        position = known[_expand(argument.name, known, what)] if argument.name else position + 1
        name = next((name for name, at in known.items() if at == position), None)
        if name is None:
            raise RefusedError(f'"{argument.bare[:40]}" needs a name; write it as name=value')
        yield Argument(name, argument.value)


def _written(argument: Argument) -> str:
    if re.search(r"file\s*=", argument.value, re.IGNORECASE):
        raise RefusedError(f'"{argument.name}" takes its values from a file; write them into the script')
    if argument.bare.startswith("@") or not re.fullmatch(r"[\w%/.-]*", argument.name):
        raise RefusedError(f'"{argument.name}={argument.bare[:40]}" is not understood; is a "var" missing?')
    return f"{argument.name}={argument.value}" if argument.name else argument.value
