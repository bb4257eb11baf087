"""JSON and TOML files."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from etn_contracts.errors import Fault, InputError
from etn_contracts.files import write_text
from etn_contracts.record import FORMAT_VERSION
from etn_contracts.spelling import folded, quoted
from etn_contracts.text import read_text
from etn_contracts.validation import R, dotted, parse

MAX_TOML_MB = 5

_STRING = r'"(?:[^"\\\n]|\\.)*"'
_JSON_COMMENT = re.compile(rf"({_STRING})|//[^\n]*")
_JSON_LAST_COMMA = re.compile(rf"({_STRING})|,(?=\s*[\]}}])")
_TOML_WIDE_SPACE = re.compile(rf"({_STRING}|'[^'\n]*')|[\u00a0\u202f\u3000]")
_TOML_BOOLEAN = re.compile(r"^([\w \t]+=[ \t]*)(true|false)\b", re.IGNORECASE | re.MULTILINE)
_TOML_HINTS = (
    (r"[“”‘’]", "use straight quotes"),  # noqa: RUF001
    (r"\\", "write paths with / instead of \\"),
    (r"=\s*-?\d+,\d", "write numbers with a decimal point"),
    (r"=\s*(#.*)?$", "give a value or delete the line"),
    (r"=\s*[\d.]+\s*[A-Za-z%]", "write the number alone, since its unit is in the key"),
    (r"=\s*[^\W\d]", 'put text in "quotes"'),
)


def read_json(path: str | Path, model: type[R]) -> R:
    """Read a JSON file as a record, reporting all its faults at once."""
    file = str(path)
    data = _json_data(_content(path, read_text(path)), file)
    refuse_newer_format(data, file)
    parsed = parse(data, model)
    if parsed.problems:
        raise InputError(*(Fault(message, file, dotted(at)) for at, message in parsed.problems))
    return parsed.record


def write_json(path: str | Path, record: BaseModel) -> None:
    """Write a record as indented JSON, atomically."""
    write_text(Path(path), record.model_dump_json(indent=2) + "\n")


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file, forgiving what editors and web pages do to it."""
    text = _content(path, read_text(path, max_mb=MAX_TOML_MB))
    text = _TOML_WIDE_SPACE.sub(lambda match: match[1] or " ", text)
    text = _TOML_BOOLEAN.sub(lambda match: match[1] + match[2].lower(), text)
    try:
        data = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(_toml_fault(str(error), text, str(path))) from None
    refuse_newer_format(data, str(path))
    return data


def refuse_newer_format(data: Any, file: str) -> None:
    """Stop before a newer format's keys are reported one by one as unknown."""
    for key, version in data.items() if isinstance(data, dict) else ():
        if folded(key) == "formatversion" and isinstance(version, int | float) and version > FORMAT_VERSION:
            message = f"is {version}, but this etn reads format {FORMAT_VERSION}; install a newer etn"
            raise InputError(Fault(message, file, "format_version"))


def _content(path: str | Path, text: str) -> str:
    if not text.strip():
        raise InputError(Fault("is empty", str(path)))
    return re.sub(r"\A\s*```\w*$|^```\s*\Z", "", text, flags=re.MULTILINE)


def _json_data(text: str, file: str) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        data: dict[str, Any] = {}
        for key, value in pairs:
            if key in data:
                raise InputError(Fault("is given twice; keep one", file, key))
            data[key] = value
        return data

    for forgiven in (_JSON_COMMENT, _JSON_LAST_COMMA):
        text = forgiven.sub(lambda match: match[1] or "", text)
    try:
        return json.loads(text, object_pairs_hook=unique)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(Fault(f"is not valid JSON: {error.msg.lower()}", file, place)) from None
    except (ValueError, RecursionError):
        raise InputError(Fault("is nested too deeply, or holds a number that is too long", file)) from None


def _toml_fault(error: str, text: str, file: str) -> Fault:
    reason, _, position = error.partition(" (at ")
    lines = text.split("\n")
    found = re.match(r"line (\d+)", position)
    number = int(found[1]) if found else len(text.rstrip().split("\n"))
    line = lines[number - 1]
    hint = next((f"; {hint}" for pattern, hint in _TOML_HINTS if re.search(pattern, line)), "")
    if "overwrite" in reason or "twice" in reason:
        reason, hint = "this is given twice", "; keep one"
    return Fault(f"cannot read {quoted(line)} ({reason.lower()}){hint}", file, f"line {number}")
