"""Reading a user's file, in whatever encoding it was saved."""

import codecs
import re
import unicodedata
from pathlib import Path

from etn_contracts.errors import Fault, InputError, did_you_mean

MAX_FILE_MB = 200

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_UTF8 = re.compile("[\udc80-\udcff]")
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)}
# What other code pages look like when read as Western: long runs of accents, or symbols inside words.
_GARBLED = re.compile(r"[^\x00-\x7f–—…•°]{4}|\ufffd|[ƒ†‡ˆ‰£¥³¹¼¾¯Ÿ][^\W\d_]|[^\W\d_][¿Ÿ]|[¢-¬¯´¶¸]{2}")  # noqa: RUF001
_COMMENT_MARKS = (";", "%", "#", "!", "//")


def read_text(path: str | Path, *, max_mb: float = MAX_FILE_MB, ignored: re.Pattern[bytes] | None = None) -> str:
    """Read UTF-8, UTF-16 or Western Windows text. Every line of the result ends in a plain line feed.

    What `ignored` matches, such as a comment, need not be text at all: it is dropped unless the file is UTF-16.
    """
    data = read_bytes(Path(path), max_mb)
    return decode(ignored.sub(b"", data) if ignored and not _wide_encoding(data) else data, str(path))


def read_bytes(path: Path, max_mb: float) -> bytes:
    """Read a whole file, unless it is missing or too large."""
    try:
        if path.is_dir():
            raise InputError(Fault("is a folder; name a file", str(path)))
        with path.open("rb") as stream:
            too_large = path.stat().st_size > max_mb * 1e6
            data = b"" if too_large else stream.read(int(max_mb * 1e6) + 1)
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(Fault(f"there is no such file{similar_file(path)}", str(path))) from None
    except OSError as error:
        raise InputError(Fault(f"cannot be read ({error.strerror or error})", str(path))) from error
    if too_large or len(data) > max_mb * 1e6:
        raise InputError(Fault(f"is larger than the limit of {max_mb:g} MB; cut it to the area studied", str(path)))
    return data


def neighbours(path: Path) -> list[str]:
    """The names in the folder that `path` is or would be in."""
    try:
        return sorted(entry.name for entry in path.parent.iterdir())
    except (OSError, ValueError):
        return []


def similar_file(path: Path) -> str:
    """Suggest a file for one that is missing. A shared suffix alone is no likeness."""
    by_stem = {Path(name).stem: name for name in neighbours(path)}
    return did_you_mean(path.name, [name for stem, name in by_stem.items() if did_you_mean(path.stem, [stem])])


def decode(data: bytes, file: str) -> str:
    """Turn bytes into text with composed accents and plain line ends."""
    encoding = _wide_encoding(data)
    try:
        text = data.decode(encoding) if encoding else data.decode("utf-8-sig", "surrogateescape")
    except UnicodeDecodeError:
        raise InputError(Fault("is damaged or cut short; save it again as UTF-8 text", file)) from None
    if "\0" in text:
        raise InputError(Fault("is not a text file; save it as UTF-8 text", file))
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if _NOT_UTF8.search(text):
        text = "\n".join(_western(line, file, number) for number, line in enumerate(text.split("\n"), 1))
    return unicodedata.normalize("NFC", text)


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:200:2], data[1:200:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros) and 0 not in letters:
            return encoding
    return None


def _western(line: str, file: str, number: int) -> str:
    if not _NOT_UTF8.search(line):
        return line
    text = line.translate(_WESTERN)
    if _GARBLED.search(text) and not text.lstrip().startswith(_COMMENT_MARKS):
        message = (
            "the encoding is neither Unicode nor the Western Windows code page, and the file does not say which it is; "
            'save it as UTF-8 (in Excel, "CSV UTF-8")'
        )
        raise InputError(Fault(message, file, f"line {number}"))
    return text
