"""Reading a case's files to the end, whatever is wrong with some of them."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from etn_contracts.case_folder.defaults import defaulted_columns
from etn_contracts.case_folder.layout import CASE_FILE, TABLES, CaseFile, tables_of
from etn_contracts.case_folder.paths import located, matching, table_files, with_paths
from etn_contracts.checks.findings import MAX_ROWS, Finding
from etn_contracts.documents import read_toml
from etn_contracts.errors import Fault, InputError, abridged
from etn_contracts.spelling import quoted
from etn_contracts.tables.records import read_records
from etn_contracts.tables.series import read_profiles
from etn_contracts.text import similar_file
from etn_contracts.validation import Location, dotted, parse, suggested_key


class Reading:
    """The faults found so far in a folder, and which values they have made unreliable."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.file = located(folder, Path(CASE_FILE))
        self.faults: list[Fault] = []
        self.assumptions: list[str] = []
        self._keys: set[str] = set()
        self._faulted: set[str] = set()
        self._cells: set[Location] = set()
        self._files: dict[str, str] = {}
        self._row_numbers: dict[str, list[int]] = {}

    def case_file(self, *sections: str) -> Any:
        """Read case.toml. With `sections`, faults elsewhere in it do not count."""
        parsed = parse(read_toml(self.file), CaseFile)
        for at, message in parsed.problems:
            if not sections or (at and at[0] in sections):
                self.faults.append(Fault(message, str(self.file), dotted(at)))
                for key in (at, suggested_key(at, message) or at):
                    self._keys.add(".".join(part for part in key if isinstance(part, str)))
        return parsed.record

    def conventional_file(self) -> Any:
        """What case.toml would say of a folder of tables that have their usual names."""
        data: dict[str, Any] = {"storms": {}}
        for name, table in TABLES.items():
            if table_files(self.folder, table.stem):
                data.setdefault(table.section, {})[name] = f"{table.stem}.csv"
        return CaseFile.model_validate(data)

    def section(self, case_file: Any, section: str) -> dict[str, Any]:
        """A section's values, with the content of each table in place of its name."""
        values = dict(getattr(case_file, section))
        for name in tables_of(section):
            values[name] = self._table(name, values) or ({} if name == "profiles" else ())
        return values

    def with_files(self, value: Any, *at: str) -> Any:
        """Make the paths in a value absolute, and report those that lead nowhere."""
        return with_paths(value, lambda where, named: (self._find(where, named) or named).absolute(), at)

    def report(self, findings: Iterable[Finding]) -> None:
        """Tie findings to their files, leaving out those that only follow from an earlier fault."""
        for finding in findings:
            self._faulted.add(str(finding.at[0]))
            if not any(map(self.unreliable, (finding.at, *finding.rests_on))):
                name, *rest = finding.at
                if name in self._files and (not rest or isinstance(rest[0], int)):
                    self.faults.append(Fault(finding.message, self._files[str(name)], self._place(finding.at)))
                elif not self.unreliable(".".join(map(str, finding.at))):
                    self.faults.append(Fault(finding.message, str(self.file), dotted(finding.at)))

    def unreliable(self, key: str | Location) -> bool:
        """Whether a cell, a column or a key, or anything in or around that key, could not be read."""
        if not isinstance(key, str):
            return key in self._cells
        return any(f"{key}.".startswith(f"{bad}.") or bad.startswith(f"{key}.") for bad in self._keys)

    def sound(self, *parts: str) -> bool:
        """Whether nothing is wrong with some tables and sections."""
        return not any(part in self._faulted or self.unreliable(part) for part in parts)

    def finish(self) -> None:
        """Raise every fault, file by file."""
        if self.faults:
            order = {file: rank for rank, file in enumerate([str(self.file), *self._files.values()])}
            raise InputError(*abridged(sorted(self.faults, key=lambda f: (order.get(f.file, len(order)), _row(f)))))

    def _table(self, name: str, values: dict[str, Any]) -> Any:
        table = TABLES[name]
        if f"{table.section}.{name}" in self._keys or table.section in self._keys:
            self._lose(name)
        elif values[name] is None:
            for file in table_files(self.folder, table.stem):
                self.assumptions.append(f"{file} is not used, since [{table.section}] does not name it.")
        elif path := self._find((table.section, name), values[name]):
            self._files[name] = str(path)
            try:
                return self._content(name, path, values)
            except InputError as error:
                self.faults += error.faults
                self._lose(name)
        else:
            self._lose(name)
        return None

    def _content(self, name: str, path: Path, values: dict[str, Any]) -> Any:
        model = TABLES[name].model
        if model is None:
            users = (*values["buses"], *values["generators"])
            return read_profiles(path, (user.profile for user in users if user.profile))
        read = read_records(path, model, MAX_ROWS[name])
        self.faults += read.faults
        self._row_numbers[name] = [row.number for row in read.rows]
        self._cells.update((name, *cell) for cell in read.damaged)
        self._keys.update(f"{name}.{field}" for _, field in read.damaged)
        self.assumptions += defaulted_columns(name, path.name, read.records)
        return tuple(read.records)

    def _lose(self, name: str) -> None:
        model = TABLES[name].model
        self._keys.update([f"{name}.{field}" for field in model.model_fields] if model else [name])

    def _find(self, at: Location, named: Path) -> Path | None:
        key = ".".join(map(str, at))
        if key in self._keys:
            return None
        path = located(self.folder, named)
        if named != Path() and matching(path):
            return path
        message = f"there is no file {quoted(str(named))}{similar_file(path)}"
        in_case = self.file.exists()
        self.faults.append(Fault(message, str(self.file), dotted(at)) if in_case else Fault(message, str(self.folder)))
        self._keys.add(key)
        return None

    def _place(self, at: Location) -> str:
        match at:
            case ("profiles", int(index), column):
                return f"period {index + 1}, {column}"
            case (str(table), int(index), column):
                return f"row {self._row_numbers[table][index]}, {column}"
        return ""


def _row(fault: Fault) -> int:
    return int(fault.place[4:].partition(",")[0]) if fault.place.startswith("row ") and fault.place[4].isdigit() else 0
