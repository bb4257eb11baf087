"""The text of a SWMM file in any code page, and the files that it names."""

import os
import re
from contextlib import suppress
from pathlib import Path, PureWindowsPath

from etn_contracts import InputError, read_text

_BROKEN_COMMENT = re.compile(rb";[^\r\n;]*+\r+[^\r\n][^\n]*")
"""For SWMM a carriage return alone does not end a comment."""
_CODE_PAGES = (
    *("cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp1258"),
    *("cp874", "cp932", "cp949", "cp950", "gb18030"),
)


def read_any_text(path: Path) -> tuple[str, str]:
    """Return the text, and the code page if that had to be guessed.

    SWMM compares names byte by byte, so a wrong guess changes how they look but not which are the same.
    """
    try:
        text = read_text(path)
    except InputError as error:
        if not error.faults[0].place:  # only a fault of the encoding names a line
            raise
        text = None
    data = path.read_bytes()
    if 2 * data.count(b"\n") > data.count(b"\r") and b"\0" not in data and _BROKEN_COMMENT.search(data):
        text, data = None, _BROKEN_COMMENT.sub(b";", data)
    return (
        (text, "") if text is not None else _decode(data.replace(b"\r\n", b"\n").replace(b"\r", b"\n").rstrip(b"\x1a"))
    )


def _decode(data: bytes) -> tuple[str, str]:
    with suppress(UnicodeDecodeError):
        return data.decode("utf-8-sig"), ""
    from charset_normalizer import from_bytes

    foreign = dict.fromkeys(word for word in data.split() if not word.isascii())
    guesses = from_bytes(b" ".join(foreign), cp_isolation=list(_CODE_PAGES), threshold=1.0)
    for code_page in (guess.encoding for guess in guesses):
        with suppress(UnicodeDecodeError):
            return data.decode(code_page), code_page
    return data.decode("latin-1"), "latin-1"


def find_file(name: str, folder: Path) -> Path | None:
    """Models travel between machines, so a file is also looked for beside the model, and in any letter case."""
    windows = PureWindowsPath(name)
    for candidate in (folder / name, _in_any_case(folder, windows.parts), _in_any_case(folder, (windows.name,))):
        if os.path.isfile(candidate):  # unlike Path.is_file, it takes any name
            return candidate
    return None


def _in_any_case(folder: Path, parts: tuple[str, ...]) -> Path:
    for part in parts:
        try:
            names = {entry.casefold(): entry for entry in sorted(os.listdir(folder))}
        except (OSError, ValueError):
            names = {}
        folder /= part if os.path.exists(folder / part) else names.get(part.casefold(), part)
    return folder
