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
from etn_contracts import read_text
from etn_hydro.sewer import SewerResult, read_swmm, route_sewers
from etn_hydro.sewer.mesh import LONGEST_REACH_M, reach_count
from etn_hydro.sewer.swmm.lines import InpFile
from etn_hydro.sewer.swmm.options import read_options
from swmm.toolkit import shared_enum, solver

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


def refined_copy(path: Path, folder: Path) -> Path:
    """Write the network with its conduits cut as etn cuts them, for dynamic wave routing in short steps."""
    network = read_swmm(path)
    rows = {name: [line.words for line in lines] for name, lines in InpFile("", read_text(path)).sections.items()}
    links = {link.id: link for link in network.links}
    shapes, losses = ({row[0]: row[1:] for row in rows.get(name, [])} for name in ("XSECTIONS", "LOSSES"))
    whole, rows["CONDUITS"], rows["LOSSES"], rows["LABELS"] = rows["CONDUITS"], [], [], []
    unit_m = read_options(InpFile("", read_text(path))).length
    for name, start, end, length, manning, start_offset, end_offset, *rest in whole:
        count = reach_count(links[name], LONGEST_REACH_M)
        beds = np.linspace(links[name].from_level_m, links[name].to_level_m, count + 1) / unit_m
        chain = [start, *(f"{name}~{i}" for i in range(1, count)), end]
        entry, leaving, other, *flap = losses.get(name, [0, 0, 0])
        for i in range(count):
            part, first, last = chain[i] if i else name, i == 0, i == count - 1
            offsets = start_offset if first else 0, end_offset if last else 0
            rows["CONDUITS"].append([part, *chain[i : i + 2], float(length) / count, manning, *offsets, *rest])
            rows["LOSSES"].append([part, entry if first else 0, leaving if last else 0, float(other) / count, *flap])
            if i:
                rows["JUNCTIONS"].append([part, beds[i], 0, 0, 1000, 0])
                rows["XSECTIONS"].append([part, *shapes[name]])
    rows["OPTIONS"] += [["FLOW_ROUTING", "DYNWAVE"], ["ROUTING_STEP", 2]]
    lines = (line for name, table in rows.items() for line in (f"[{name}]", *(" ".join(map(str, r)) for r in table)))
    (folder / path.name).write_text("\n".join(lines) + "\n")
    return folder / path.name


def differences(ours: SewerResult, epa: EpaResult) -> tuple[float, float]:
    return ours.outfall_volume_m3 / epa.volume_m3 - 1, ours.peak_outfall_flow_m3_s / epa.flow_m3_s.max() - 1


def agree(ours: SewerResult, epa: EpaResult) -> bool:
    volume, peak = np.abs(differences(ours, epa))
    return volume <= VOLUME_TOLERANCE and peak <= PEAK_TOLERANCE and abs(ours.continuity_error) < CONTINUITY_TOLERANCE


def table_row(name: str, ours: SewerResult, epa: EpaResult, cpu_s: float) -> str:
    volume, peak = differences(ours, epa)
    return (
        f"| {name} | {ours.outfall_volume_m3:,.0f} | {epa.volume_m3:,.0f} | {100 * volume:+.2f} "
        f"| {ours.peak_outfall_flow_m3_s:.3f} | {epa.flow_m3_s.max():.3f} | {100 * peak:+.1f} "
        f"| {100 * ours.continuity_error:.0e} | {100 * epa.continuity_error:.3f} | {cpu_s:.2f} "
        f"| {'yes' if agree(ours, epa) else '**no**'} |"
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
        if not arguments.files and not agree(*runs[path.stem]):
            with tempfile.TemporaryDirectory() as folder:
                refined = run_epa(refined_copy(path, Path(folder)))
            print(table_row(f"{path.stem}, EPA refined", ours, refined, cpu_s), flush=True)
    if arguments.plot:
        plot(runs, arguments.plot)


if __name__ == "__main__":
    main()
