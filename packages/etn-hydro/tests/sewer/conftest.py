from types import SimpleNamespace

import numpy as np
import pytest
from etn_hydro.sewer import read_swmm, route_sewers

OPTIONS = """
[OPTIONS]
FLOW_UNITS {unit}
FLOW_ROUTING DYNWAVE
START_DATE 03/07/2025
END_DATE 03/07/2025
END_TIME 03:00
ROUTING_STEP 2
WET_STEP 00:00:20
REPORT_STEP 00:01:00
"""


@pytest.fixture
def run_epa(tmp_path):
    solver = pytest.importorskip("swmm.toolkit.solver", reason="needs swmm-toolkit")
    codes = pytest.importorskip("swmm.toolkit.shared_enum")
    node, arriving = codes.ObjectType.NODE, codes.NodeResult.TOTAL_INFLOW

    def run(path):
        solver.swmm_open(str(path), str(tmp_path / "epa.rpt"), str(tmp_path / "epa.out"))
        units = {0: (0.3048, 0.3048**3), 3: (1, 1), 4: (1, 1e-3)}
        length, flow = units[solver.simulation_get_unit(codes.UnitProperty.FLOW_UNIT)]
        nodes = {solver.project_get_id(node, i): i for i in range(solver.project_get_count(node))}
        outfalls = [i for i in nodes.values() if solver.node_get_type(i) == codes.NodeType.OUTFALL]
        solver.swmm_start(0)
        samples = [(0, 0)]
        while days := solver.swmm_step():
            samples.append((86400 * days, flow * sum(solver.node_get_result(i, arriving) for i in outfalls)))
        peak_depth_m = {name: length * solver.node_get_stats(i).maxDepth for name, i in nodes.items()}
        solver.swmm_end()
        solver.swmm_close()
        time_s, flows = np.array(samples).T
        series = {"time_s": time_s, "flow_m3_s": flows, "peak_depth_m": peak_depth_m}
        return SimpleNamespace(volume_m3=np.trapezoid(flows, time_s), peak_m3_s=flows.max(), **series)

    return run


@pytest.fixture
def model(tmp_path):
    """Writes a model of three hours. A bar in its text ends a line."""

    def write(text, unit="CMS"):
        path = tmp_path / "net.inp"
        path.write_text(OPTIONS.format(unit=unit) + text.replace("|", "\n") + "\n")
        return path

    return write


@pytest.fixture
def both(model, run_epa):
    def run(text, unit="CMS"):
        path = model(text, unit)
        return route_sewers(read_swmm(path)), run_epa(path)

    return run


@pytest.fixture
def assert_same_outflow():
    def check(ours, epa, volume=0.02, peak=0.10):
        assert epa.volume_m3 > 0
        assert ours.outfall_volume_m3 == pytest.approx(epa.volume_m3, rel=volume)
        assert ours.peak_outfall_flow_m3_s == pytest.approx(epa.peak_m3_s, rel=peak)
        assert abs(ours.continuity_error) < 1e-5

    return check
