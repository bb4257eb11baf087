"""Photograph the top of a report for the documentation.

Usage: python tools/validation/picture_report.py FOLDER [PICTURE]

FOLDER is the --out of `etn plan cases/town`.
Needs chromium on the PATH.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from etn_planner.report import write_report

WINDOW = "1200,1690"


def main(folder: str, picture: str = "docs/images/report.png") -> None:
    chromium = shutil.which("chromium") or sys.exit("chromium is not on the PATH")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    quiet = [f"--disable-{x}" for x in ("gpu", "quic", "background-networking", "component-update", "sync")]
    page = write_report(folder).resolve()
    with tempfile.TemporaryDirectory() as profile:
        window = ["--headless", "--no-first-run", "--hide-scrollbars", f"--window-size={WINDOW}"]
        files = [f"--user-data-dir={profile}", f"--screenshot={Path(picture).resolve()}", page.as_uri()]
        subprocess.run([chromium, *window, *as_root, *quiet, *files], check=True, capture_output=True, timeout=120)
    print(picture)


if __name__ == "__main__":
    main(*sys.argv[1:])
