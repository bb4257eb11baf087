"""Saving a case as a folder that a person can read and edit."""

import datetime
import filecmp
import glob
import json
import os
import re
import shutil
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path, PureWindowsPath
from typing import Any

from pydantic import BaseModel

from etn_contracts.case import Case
from etn_contracts.case_folder.layout import CASE_FILE, TABLES, CaseFile
from etn_contracts.case_folder.paths import matching, with_paths
from etn_contracts.errors import Fault, InputError
from etn_contracts.files import write_text
from etn_contracts.tables.writing import write_table

_WIDTH = 118
_RARE = frozenset(
    {
        "phases",
        "switch_guessed",
        "locked",
        "confirmed",
        "tap_min",
        "tap_max",
        "grid_forming",
        "max_height_m",
        "max_weight_t",
        "height_m",
        "weight_t",
        "customers",
        "station",
        "fragility_median_m",
        "fragility_slope_per_m",
        "barriers_needed",
        "pump_m3_h",
        "tank_l",
        "fuel_l_per_kwh",
    }
)
# Files that belong with a raster or a Shapefile of the same name.
_SWMM_FILE = re.compile(rb'(?i)\s(?:FILE|HOTSTART|INFLOWS)[ \t]+(?:"([^"\n]+)"|([^\s;]+))')
_SIDECARS = (".prj", ".tfw", ".wld", ".hdr", ".shx", ".dbf", ".cpg")


def save_case(case: Case, folder: str | Path) -> None:
    """Write a commented case.toml and its tables, and copy in the files that the case names from elsewhere.

    Nothing is ever overwritten. The folder may already hold other files, such as the terrain.
    """
    folder = Path(folder)
    tables = _tables(case)
    files = {name: f"{TABLES[name].stem}.csv" for name in tables}
    if taken := [folder / name for name in (CASE_FILE, *files.values()) if os.path.lexists(folder / name)]:
        raise InputError(*(Fault("already exists; choose a new folder", str(path)) for path in taken))
    copies = _Copies(folder, {CASE_FILE, *files.values()})
    case_file = with_paths(_case_file(case), lambda _, path: copies.name_for(path) if path.name else path)
    for name, rows in tables.items():
        model = TABLES[name].model
        write_table(folder / files[name], rows, columns=_columns(model, rows) if model else None)
    copies.make()
    # It comes last, so that an interrupted save leaves nothing that passes for a case.
    write_text(folder / CASE_FILE, "\n".join(_section_lines(_with_tables(case_file, files), ())).strip() + "\n")


def _columns(model: type[BaseModel], rows: Sequence[Any]) -> list[str]:
    """All but the rare ones that no row uses, and only one of `switch` and `remote_switch`, lest they disagree."""
    fields = model.model_fields
    unused = {name for name in _RARE & fields.keys() if all(getattr(row, name) == fields[name].default for row in rows)}
    if "switch" in fields:
        unused.add("remote_switch" if any(row.switch in ("fuse", "manual") for row in rows) else "switch")
    return [name for name in fields if name not in unused]


class _Copies:
    """The outside files to bring into a case's folder, each under a free name."""

    def __init__(self, folder: Path, reserved: set[str]) -> None:
        self._folder = folder.resolve()
        self._reserved = reserved
        self._sources: dict[Path, Path] = {}

    def name_for(self, path: Path) -> Path:
        if not path.is_absolute() and (matching(self._folder / path) or not matching(path)):
            return path
        path = path.parent.resolve() / path.name
        if path.is_relative_to(self._folder):
            return path.relative_to(self._folder)
        sources = [file for match in matching(path) for file in _with_sidecars(match)]
        if not sources:
            raise InputError(Fault("there is no such file, so it cannot be copied into the case", str(path)))
        place, attempt = Path(), 1
        while not all(self._is_free(place / source.name, source) for source in sources):
            attempt += 1
            place = Path(f"inputs-{attempt}")
        self._sources.update({place / source.name: source for source in sources})
        return place / path.name

    def make(self) -> None:
        for name, source in self._sources.items():
            target = self._folder / name
            try:
                target.parent.mkdir(exist_ok=True)
                if source.is_dir():
                    shutil.copytree(source, target, copy_function=shutil.copyfile)
                elif not target.exists():
                    shutil.copyfile(source, target)
            except OSError as error:
                raise InputError(Fault(f"cannot be copied into the case ({error})", str(source))) from error

    def _is_free(self, name: Path, source: Path) -> bool:
        target = self._folder / name
        if str(name) in self._reserved or self._sources.get(name, source) != source:
            return False
        return not target.exists() or filecmp.cmp(source, target, shallow=False)


def _with_sidecars(path: Path) -> list[Path]:
    if path.suffix.lower() == ".inp" and path.is_file():
        return [path, *_named_by_sewers(path)]
    relatives = path.parent.glob(f"{glob.escape(path.stem)}.*")
    return [path, *(file for file in relatives if file.suffix.lower() in _SIDECARS or file.name.endswith(".aux.xml"))]


def _named_by_sewers(path: Path) -> list[Path]:
    """The series and hot start files in a SWMM model's own folder or below. Their reader looks beside the model too."""
    found: dict[str, set[Path]] = {}
    for quoted, bare in _SWMM_FILE.findall(path.read_bytes()):
        named = PureWindowsPath(os.fsdecode(quoted or bare).replace("\0", ""))
        beside = [file for file in path.parent.iterdir() if file.name.casefold() == named.name.casefold()]
        if files := [file for file in (path.parent.joinpath(*named.parts), *beside) if os.path.isfile(file)]:
            found.setdefault(files[0].name, set()).add(files[0])
    unique = [files.pop() for files in found.values() if len(files) == 1]
    return [file for file in unique if file.resolve().is_relative_to(path.parent.resolve())]


def _tables(case: Case) -> dict[str, Any]:
    contents = dict(case) | dict(case.feeder) | dict(case.roads)
    profiles = case.feeder.profiles
    contents["profiles"] = [
        {"period": t + 1} | {name: factors[t] for name, factors in profiles.items() if t < len(factors)}
        for t in range(max(map(len, profiles.values()), default=0))
    ]
    return {name: contents[name] for name, table in TABLES.items() if table.required or contents[name]}


def _case_file(case: Case) -> BaseModel:
    """The keys of case.toml, with no table named yet."""
    values = {name: value for name, value in case if name in CaseFile.model_fields}
    for section in ("feeder", "roads"):
        values[section] = {key: value for key, value in values[section] if key not in TABLES}
        values[section] |= {key: Path() for key, table in TABLES.items() if table.section == section and table.required}
    return CaseFile.model_validate(values)


def _with_tables(case_file: BaseModel, files: dict[str, str]) -> BaseModel:
    for name, file in files.items():
        section = TABLES[name].section
        case_file = case_file.model_copy(update={section: getattr(case_file, section).model_copy(update={name: file})})
    return case_file


def _section_lines(record: BaseModel, at: tuple[str, ...]) -> Iterator[str]:
    yield ""
    yield from _comment(type(record).__doc__)
    if at:
        yield f"[{'.'.join(map(_key, at))}]"
    inner: dict[tuple[str, ...], BaseModel] = {}
    for name, field in type(record).model_fields.items():
        value = getattr(record, name)
        if isinstance(value, BaseModel):
            inner[(*at, name)] = value
        elif isinstance(value, dict) and value and all(isinstance(item, BaseModel) for item in value.values()):
            inner |= {(*at, name, key): item for key, item in value.items()}
        elif value is not None and (value != () or field.default != ()):
            yield from _comment(field.description)
            yield f"{name} = {_value(value)}"
    for where, section in inner.items():
        yield from _section_lines(section, where)


def _comment(text: str | None) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(" ".join((text or "").split()), _WIDTH)]


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: Any) -> str:
    if isinstance(value, BaseModel | dict):
        pairs = (f"{_key(key)} = {_value(item)}" for key, item in dict(value).items() if item is not None)
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, tuple | list):
        items = [_value(item) for item in value]
        inline = f"[{', '.join(items)}]"
        return inline if len(inline) < _WIDTH - 20 else "[\n" + "".join(f"    {item},\n" for item in items) + "]"
    if isinstance(value, datetime.date):
        return value.isoformat()
    # JSON's strings, numbers and booleans are also TOML's, but for the delete character.
    text = json.dumps(value.as_posix() if isinstance(value, Path) else value, ensure_ascii=False)
    return text.replace("\x7f", "\\u007f")
