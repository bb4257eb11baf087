"""Writing a result into a folder that may hold others."""

from pathlib import Path

from etn_contracts import Stored, write_json

from etn_planner.model.study import Study


def save_result(path: Path, result: Stored, study: Study) -> None:
    """The study.json beside a plan or a dispatch is theirs, and may be of another storm."""
    if not any((path.parent / name).exists() for name in ("plan.json", "dispatch.json")):
        write_json(path.parent / "study.json", study)
    write_json(path, result)
