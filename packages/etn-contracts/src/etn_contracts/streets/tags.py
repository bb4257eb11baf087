"""A street's fields as plain text, however a GIS, pandas or OSMnx wrote them."""

import ast
import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from etn_contracts.spelling import means_missing

_ID_FIELDS = ("id", "osm_id", "osmid", "fid", "name", "@id", "linearid", "tlid")
_LITERAL_FIELDS = ("id", "from_node", "to_node")  # NA may well be the name of a node.
_FIELDS_OF_TAGS = ("other_tags", "all_tags", "tags")
_HSTORE_PAIR = re.compile(r'"((?:[^"\\]|\\.)+)"\s*=>\s*"((?:[^"\\]|\\.)*)"')
# Python and JSON (which a Shapefile may have cut short), PostgreSQL, GDAL, R, and a Python tuple.
_LIST = re.compile(r"""\[([^{\]].*)\]|\[(['"].*)|\{([^:]*)\}|\(\d+:(.*)\)|c\((.*)\)|\((['"].*)\)""", re.DOTALL)
_ITEM = re.compile(r"""'((?:[^'\\]|\\.)*)'?|"((?:[^"\\]|\\.)*)"?|([^\s,'"](?:(?!\s+['"])[^,])*)""")


def street_tags(fields: Mapping[str, object]) -> dict[str, str]:
    """The fields that have a value, by lower-case name. `nan`, `NULL`, `unknown` and the like are no value.

    A list, or text that spells one, becomes `a;b` as in OpenStreetMap. A field that holds more tags is unpacked.
    """
    tags = {}
    for name, value in fields.items():
        key = name.strip().lower()
        if text := _text(key, value):
            tags[key] = text
    for key in _FIELDS_OF_TAGS:
        if key in tags:
            text = tags.pop(key)
            pairs = dict(_HSTORE_PAIR.findall(text)) or next(iter(nested_records(text) or ()), {})
            tags = street_tags({name: value for name, value in pairs.items() if name not in _FIELDS_OF_TAGS}) | tags
    return tags


def street_ids(streets: Sequence[Mapping[str, str]]) -> list[str] | None:
    """From the first id field that has a distinct value for each street, if there is one."""
    for field in _ID_FIELDS:
        ids = [tags.get(field, "") for tags in streets]
        if all(ids) and len(set(ids)) == len(ids):
            return ids
    return None


def nested_records(text: str) -> list[dict[str, Any]] | None:
    """The record or records in a field of JSON, or of Python's spelling of it. None if it is neither."""
    found: Any = None
    with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        try:
            found = json.loads(text)
        except ValueError:
            plain = re.sub(r"\barray\(", "(", re.sub(r",\s*dtype=\w+\)", ")", text))
            found = ast.literal_eval(re.sub(r"\}\s+\{", "}, {", plain))
    records = found if isinstance(found, list) else [found]
    if not all(isinstance(record, dict) for record in records):
        return None
    return [{str(name): value for name, value in record.items()} for record in records]


def _text(key: str, value: Any) -> str:
    if hasattr(value, "tolist"):  # NumPy's numbers and arrays
        value = value.tolist()
    if isinstance(value, str):
        text = value.strip()
        if items := text[:1] in ("[", "{", "(", "c") and _items(text):
            return _joined(key, items)
        return text if key in _LITERAL_FIELDS or not means_missing(text) else ""
    if isinstance(value, list | tuple) and not any(isinstance(item, dict | list | tuple) for item in value):
        return _joined(key, [_text("", item) for item in value])
    if isinstance(value, dict | list | tuple):
        return json.dumps(value, default=str)
    if isinstance(value, float):  # A whole-number field with a gap in it arrives as floats.
        return _text(key, f"{value:.15g}") if value == value else ""
    return "" if value is None else _text(key, str(value))


def _items(text: str) -> list[str]:
    """The items of a list that is written as text. `[old] Mill Road [B]` is no list."""
    match = _LIST.fullmatch(text)
    inside = match[match.lastindex or 0] if match else ""
    if inside.lstrip().startswith("{"):
        return []
    items = _ITEM.findall(inside)
    if any("]" in bare for *_, bare in items):
        return []
    return [re.sub(r"\\(['\"])", r"\1", "".join(item)).strip() for item in items]


def _joined(key: str, items: list[str]) -> str:
    known = [item for item in items if not means_missing(item)]
    if known and len(known) < len(items) and key in ("bridge", "tunnel"):
        known.append("no")  # One of the merged ways has no such tag, and that one can flood.
    return ";".join(known)
