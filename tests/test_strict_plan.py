"""What the sewer model leaves out leads a plan, and stops a strict one."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
from etn_cli.app import app
from etn_contracts import Catchment, Rainfall, load_case, save_case
from rasterio.transform import Affine
from typer.testing import CliRunner

SEWERS = "[OPTIONS]\nFLOW_UNITS CMS\n[JUNCTIONS]\nA -2 2\n[COORDINATES]\nA {x} {y}\n[INLET_USAGE]\nstreet grate A\n"


@pytest.fixture
def plan(tmp_path):
    case = load_case(Path(__file__).parents[1] / "cases" / "small")
    x, y = np.array([(node.x, node.y) for node in case.roads.nodes]).T
    cell = (max(np.ptp(x), np.ptp(y)) + 200) / 20
    grid = {"height": 20, "width": 20, "transform": Affine(cell, 0, x.min() - 100, 0, -cell, y.max() + 100)}
    with rasterio.open(tmp_path / "flat.tif", "w", count=1, dtype="float32", crs=case.roads.crs, **grid) as terrain:
        terrain.write(np.zeros((1, 20, 20), "float32"))
    (tmp_path / "town.inp").write_text(SEWERS.format(x=x[0], y=y[0]))
    storm = case.storms["storm"].model_copy(update={"rain": Rainfall(depth_mm=10, duration_min=30)})
    catchment = Catchment(terrain=tmp_path / "flat.tif", sewers=tmp_path / "town.inp")
    save_case(case.model_copy(update={"catchment": catchment, "storms": {"storm": storm}}), tmp_path / "case")
    command = ["plan", str(tmp_path / "case"), "--out", str(tmp_path / "out"), "--no-break-ties"]
    return lambda *options: CliRunner().invoke(app, [*command, *options])


def test_a_sewer_warning_stops_a_strict_plan_and_leads_any_other(plan, tmp_path):
    refused = plan("--strict")
    assert (refused.exit_code, "Street inlets" in refused.stderr) == (2, True)
    assert not (tmp_path / "out" / "plan.json").exists()
    assert plan().stdout.lstrip().startswith("Warning: Street inlets")
    assert "Street inlets" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
