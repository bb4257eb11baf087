"""Route every SWMM file of the reference data with etn and with the EPA engine, and print a Markdown table.

Needs `pip install swmm-toolkit matplotlib` and ETN_REFERENCE_DATA. `--plot FILE` also draws the outfall hydrographs.
"""

import argparse
import os
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from swmm.toolkit import shared_enum, solver

from etn_hydro.sewer import SewerResult, read_swmm, route_sewers

VOLUME_TOLERANCE, PEAK_TOLERANCE, CONTINUITY_TOLERANCE = 0.02, 0.10, 0.001
FLOW_M3_S = (0.3048**3, 6.30902e-5, 0.0438126, 1.0, 1e-3, 1 / 86.4)


@dataclass
class EpaResult:
    time_s: np.ndarray
    flow_m3_s: np.ndarray
    continuity_error: float

    @property
    def volume_m3(self) -> float:
        return float(np.trapezoid(self.flow_m3_s, self.time_s))


def run_epa(path: Path) -> EpaResult:
    """Record the flow into all outfalls at every step of the engine."""
    with tempfile.TemporaryDirectory() as folder:
        solver.swmm_open(str(path), f"{folder}/run.rpt", f"{folder}/run.out")
        unit = FLOW_M3_S[solver.simulation_get_unit(shared_enum.UnitProperty.FLOW_UNIT)]
        nodes = range(solver.project_get_count(shared_enum.ObjectType.NODE))
        outfalls = [node for node in nodes if solver.node_get_type(node) == shared_enum.NodeType.OUTFALL]
        solver.swmm_start(0)
        samples = [(0.0, 0.0)]
        while days := solver.swmm_step():
            flow = sum(solver.node_get_result(node, shared_enum.NodeResult.TOTAL_INFLOW) for node in outfalls)
            samples.append((86400 * days, flow * unit))
        solver.swmm_end()
        error_percent = solver.swmm_get_mass_balance()[1]
        solver.swmm_close()
    return EpaResult(*np.array(samples).T, error_percent / 100)


def table_row(name: str, ours: SewerResult, epa: EpaResult, cpu_s: float) -> str:
    volume = ours.outfall_volume_m3 / epa.volume_m3 - 1
    peak = ours.peak_outfall_flow_m3_s / epa.flow_m3_s.max() - 1
    within = (
        abs(volume) <= VOLUME_TOLERANCE
        and abs(peak) <= PEAK_TOLERANCE
        and abs(ours.continuity_error) < CONTINUITY_TOLERANCE
    )
    return (
        f"| {name} | {ours.outfall_volume_m3:,.0f} | {epa.volume_m3:,.0f} | {100 * volume:+.2f} "
        f"| {ours.peak_outfall_flow_m3_s:.3f} | {epa.flow_m3_s.max():.3f} | {100 * peak:+.1f} "
        f"| {100 * ours.continuity_error:.0e} | {100 * epa.continuity_error:.3f} | {cpu_s:.2f} "
        f"| {'yes' if within else '**no**'} |"
    )


def plot(runs: dict[str, tuple[SewerResult, EpaResult]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 2.1 * -(-len(runs) // 4)), layout="constrained")
    for index, (name, (ours, epa)) in enumerate(runs.items(), start=1):
        axes = figure.add_subplot(-(-len(runs) // 4), 4, index, title=name)
        axes.plot(epa.time_s / 3600, epa.flow_m3_s, color="#E69F00", linewidth=2.5, label="EPA SWMM")
        axes.plot(ours.time_s / 3600, sum(ours.outfall_flow_m3_s.values()), color="#0072B2", linewidth=1, label="etn")
    figure.legend(*axes.get_legend_handles_labels(), loc="lower right", bbox_to_anchor=(0.95, 0.1))
    figure.supxlabel("Time (h)")
    figure.supylabel("Outfall flow (m³/s)")
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="other .inp files to compare")
    parser.add_argument("--plot", type=Path)
    arguments = parser.parse_args()
    if not arguments.files and "ETN_REFERENCE_DATA" not in os.environ:
        parser.error("name some files, or set ETN_REFERENCE_DATA")
    files = arguments.files or sorted(Path(os.environ["ETN_REFERENCE_DATA"], "swmm").glob("*.inp"))
    route_sewers(replace(read_swmm(files[0]), duration_s=1.0))  # so that compiling is not timed
    print("| File | Volume m³ | EPA | Δ % | Peak m³/s | EPA | Δ % | Continuity % | EPA | CPU s | Within |")
    print("|---|" + "--:|" * 9 + "---|")
    runs = {}
    for path in files:
        started = time.process_time()
        ours = route_sewers(replace(read_swmm(path), report_step_s=60.0))
        cpu_s = time.process_time() - started
        runs[path.stem] = ours, run_epa(path)
        print(table_row(path.stem, *runs[path.stem], cpu_s), flush=True)
    if arguments.plot:
        plot(runs, arguments.plot)


if __name__ == "__main__":
    main()
