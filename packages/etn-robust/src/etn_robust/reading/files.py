"""Reading a model from an LP or MPS file, and the file that names its stages."""

import locale
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from etn_contracts import Fault, InputError, Stored, read_text
from pyscipopt import Model

LAST_LINES = {".lp": "End", ".mps": "ENDATA"}
NUMERIC_SECTIONS = ("COLUMNS", "RHS", "RANGES", "QUADOBJ", "QMATRIX", "QCMATRIX")
NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf(inity)?)", re.IGNORECASE)


class Stages(Stored):
    """Names or wildcards. Every other variable is recourse."""

    first_stage: tuple[str, ...]
    uncertain: tuple[str, ...]


def read_model(path: Path) -> Model:
    """Read the whole file or refuse it: SCIP alone would accept a file that is cut short, and skip bad entries."""
    suffix = path.suffix.lower()
    if suffix not in LAST_LINES:
        raise InputError(Fault("must be an LP or MPS file, named .lp or .mps and not compressed", str(path)))
    text = read_text(path).replace("\u00a0", " ")
    if not re.search(rf"(^|\s){LAST_LINES[suffix]}\s*($|\\)", text, re.IGNORECASE | re.MULTILINE):
        message = f'has no "{LAST_LINES[suffix]}" line, so it is cut short or is not an {suffix[1:].upper()} file'
        raise InputError(Fault(message, str(path)))
    if suffix == ".mps" and (faults := list(_bad_numbers(text, str(path)))):
        raise InputError(*faults)
    model = Model()
    model.setParam("display/verblevel", 5)  # Skipped entries are reported only at this level.
    with tempfile.TemporaryDirectory() as folder:
        copy, log = Path(folder, f"model{suffix}"), Path(folder, "log")
        copy.write_text(text + "\n", encoding="utf-8")
        try:
            with _console_to(log), _plain_numbers():
                model.readProblem(str(copy))
            failed = False
        except Exception:  # PySCIPOpt raises OSError or a bare Exception.
            failed = True
        complaints = _complaints(log.read_text(encoding="utf-8", errors="replace"), str(path))
    if failed or complaints:
        raise InputError(*(complaints or [Fault(f"is not a valid {suffix[1:].upper()} file", str(path))]))
    if not model.getNVars():
        raise InputError(Fault('holds no variable; an LP file begins with "Minimize" or "Maximize"', str(path)))
    return model


def _bad_numbers(text: str, file: str) -> Iterator[Fault]:
    """SCIP's MPS reader would take "1,5" for 1, and a word for 0."""
    section = ""
    for number, line in enumerate(text.split("\n"), 1):
        fields = re.sub(r"\s\$.*", "", line).split()
        if not fields or line.startswith("*") or "'MARKER'" in fields:
            continue
        if not line[0].isspace():
            section = fields[0]
        elif section in NUMERIC_SECTIONS or (section == "BOUNDS" and fields[0] in ("UP", "LO", "FX", "UI", "LI")):
            for field in fields[-3::2] if len(fields) == 5 else fields[-1:]:
                if not NUMBER.fullmatch(field):
                    yield Fault(f'"{field}" is not a number; write it like -1.5e3', file, f"line {number}")


def _complaints(log: str, file: str) -> list[Fault]:
    faults = []
    for line in log.splitlines():
        if found := re.search(r"(Syntax error in|Warning|Warning in) line (\d+)\W*(.*)", line, re.IGNORECASE):
            token, _, reason = found[3].rpartition("'): ")
            message = (reason.strip(" .") or "cannot be read") + (f' at "{token}"' if token else "")
            faults.append(Fault(message, file, f"line {found[2]}"))
    return faults


@contextmanager
def _plain_numbers() -> Iterator[None]:
    """PySCIPOpt switches the locale too, but fails to switch back to one such as C.UTF-8."""
    before = locale.setlocale(locale.LC_NUMERIC)
    locale.setlocale(locale.LC_NUMERIC, "C")
    try:
        yield
    finally:
        locale.setlocale(locale.LC_NUMERIC, before)


@contextmanager
def _console_to(log: Path) -> Iterator[None]:
    """SCIP's readers report only by printing from C."""
    sys.stdout.flush()
    sys.stderr.flush()
    saved = {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
    try:
        with log.open("wb") as file:
            for descriptor in saved:
                os.dup2(file.fileno(), descriptor)
            yield
    finally:
        for descriptor, original in saved.items():
            os.dup2(original, descriptor)
            os.close(original)
