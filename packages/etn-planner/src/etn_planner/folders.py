"""A result folder is written by one run at a time, and never shows orders that belong to another result."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from etn_contracts import Fault, InputError, Stored, atomic_path, write_json

PAGE = "report.html"
ORDER_FILES = ("crews.html", "orders.csv", "switching.csv", "plan.geojson")
WITH_ORDERS = ("plan.json", "dispatch.json")

_claimed: ContextVar[frozenset[Path]] = ContextVar("claimed", default=frozenset())


@contextmanager
def claim_folder(folder: Path) -> Iterator[None]:
    """Keep other runs out of a result folder, or raise InputError if one is there. A run that dies frees it."""
    if (path := folder.resolve()) in _claimed.get():
        yield
        return
    # SQLite is the standard library's one lock that works on every system.
    try:
        lock = sqlite3.connect(path / ".etn.lock", timeout=0, isolation_level=None)
    except sqlite3.Error:
        raise InputError(Fault("cannot be written; choose another folder", str(folder))) from None
    with closing(lock):
        try:
            lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            # Any other error is a file system without locks, which is no reason to refuse the work.
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                message = "another etn run is writing here; wait for it, or choose another --out"
                raise InputError(Fault(message, str(folder))) from None
        token = _claimed.set(_claimed.get() | {path})
        try:
            yield
        finally:
            _claimed.reset(token)


def save_result(path: Path, result: Stored, study: Stored) -> None:
    """Write a result, and withdraw what was drawn from the one before. If the writing fails, that one stays whole.

    The study.json beside a plan or a dispatch is theirs, so an evaluation or a comparison leaves it as it is.
    """
    folder, gives_orders = path.parent, path.name in WITH_ORDERS
    with atomic_path(path) as new_result:
        write_json(new_result, result)
        outdated = drawn_files(folder) if gives_orders else [folder / PAGE]
        if gives_orders or not _has_orders(folder):
            write_json(folder / "study.json", study)
        for file in outdated:
            # The report says so if one cannot be replaced. The result must not be lost over it.
            with suppress(OSError):
                file.unlink()


def drawn_files(folder: Path) -> list[Path]:
    """What a report may have written here, the page first."""
    names = [prefix + name for prefix in ("", "dispatch-") for name in ORDER_FILES] if _has_orders(folder) else []
    return [folder / name for name in (PAGE, *names)]


def _has_orders(folder: Path) -> bool:
    return any((folder / name).exists() for name in WITH_ORDERS)
