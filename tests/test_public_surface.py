"""The check of the public surface must catch each kind of break, and pass what is only added."""

import importlib.util
import runpy
import sys
from pathlib import Path

import pytest
import typer

TOOL = runpy.run_path(str(Path(__file__).parents[1] / "tools/public_surface.py"))

RELEASED = """
from typing import Annotated, Literal, NamedTuple, Protocol
import typer
from pydantic import BaseModel

__all__ = ["Plan", "Pair", "Master", "Model", "Bad", "solve"]

class Trip(BaseModel):
    minutes: float

class Plan(BaseModel):
    status: Literal["optimal", "stopped"]
    trips: tuple[Trip, ...] = ()

class Pair(NamedTuple):
    low: float

class Master(Protocol):
    def propose(self): ...

class Model:
    def __init__(self, terrain):
        self.depth_m = 0
    def advance(self, seconds): ...

class Bad(ValueError): ...

def solve(case, gap=0.1, *, limit=None): ...

app = typer.Typer()

@app.command()
def plan(folder: str, out: str = "results", unit: Literal["m", "ft"] = "m", quiet: bool = False): ...
"""


def surface(code, file, monkeypatch):
    file.write_text(code)
    spec = importlib.util.spec_from_file_location("sample", file)
    module = importlib.util.module_from_spec(spec)
    monkeypatch.setitem(sys.modules, "sample", module)
    spec.loader.exec_module(module)
    return dict(
        [*TOOL["python_entries"]([module]), *TOOL["command_entries"]("plan", typer.main.get_command(module.app))]
    )


@pytest.mark.parametrize(
    ("old", "new", "broken"),
    [
        ("limit=None)", "seed=0, limit=None)", None),
        ("*, limit", "limit", None),
        ("minutes: float", "minutes: float\n    km: float = 0", None),
        ('"stopped"]', '"stopped", "failed"]', None),
        ("self.depth_m = 0", "pass\n    @property\n    def depth_m(self): ...", None),
        ("plan(folder: str,", "plan(case: str, storm: str = '',", None),
        ("folder: str,", "folder: Annotated[str, typer.Argument()] = '.',", None),
        (', "solve"]', "]", "sample.solve: is gone"),
        ("solve(case,", "solve(study=None,", "sample.solve: no longer takes case"),
        ("gap=0.1, *", "seed=0, gap=0.1, *", "sample.solve: gap is no longer argument 2"),
        ("gap=0.1, *", "*, gap=0.1", "sample.solve: gap is no longer argument 2"),
        ("gap=0.1", "gap=0.2", "sample.solve: the default of gap was 0.1, and is 0.2"),
        ("limit=None", "limit", "sample.solve: limit is now required"),
        ("limit=None", "limit=None, seed", "sample.solve: now requires seed"),
        ("= ()", "= ()\n    cost: float", "sample.Plan: now requires cost"),
        ("minutes:", "hours:", "sample.Plan.trips.minutes: is gone"),
        (', "stopped"]', "]", "sample.Plan.status: no longer allows 'stopped'"),
        ("low: float", "low: float\n    high: float = 0", "sample.Pair: must have just the members low"),
        ("def propose", "def add(self): ...\n    def propose", "sample.Master: must have just the members propose"),
        ("self.depth_m", "self.depth", "sample.Model.depth_m: is gone"),
        ("self, seconds", "self", "sample.Model.advance: no longer takes seconds"),
        (
            "def advance(self, seconds): ...",
            "advance = 1",
            "sample.Model.advance: has changed from function to attribute",
        ),
        ("(ValueError)", "(Exception)", "sample.Bad: is no longer a ValueError"),
        ("out: str", "to: str", "plan --out: is gone"),
        ('"results"', '"out"', "plan --out: the default of the option was 'results', and is 'out'"),
        ('"m", "ft"', '"m"', "plan --unit: no longer allows 'ft'"),
        ("folder: str,", "folder: str, storm: Annotated[str, typer.Option()],", "plan: now requires --storm"),
        ("folder: str,", "", "plan: no longer takes folder"),
    ],
)
def test_a_change(tmp_path, monkeypatch, old, new, broken):
    assert old in RELEASED
    released = surface(RELEASED, tmp_path / "released.py", monkeypatch)
    today = surface(RELEASED.replace(old, new), tmp_path / "today.py", monkeypatch)
    assert TOOL["breaks"](released, today) == ([broken] if broken else [])
