"""Route SWMM files with etn and with the EPA engine, and print a Markdown table and the share that agree.

Needs `pip install swmm-toolkit matplotlib`. Without files, it takes those in ETN_REFERENCE_DATA.
"""

import argparse
import os
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from etn_hydro.sewer import SewerResult, read_swmm, route_sewers
from etn_hydro.sewer.network import Conduit
from etn_hydro.sewer.reach_fields import LONGEST_REACH_M, reach_count
from etn_hydro.sewer.swmm.lines import InpFile
from etn_hydro.sewer.swmm.options import read_options
from etn_hydro.sewer.swmm.text import read_any_text
from sewer_engine import EpaResult, run_epa

VOLUME_TOLERANCE, PEAK_TOLERANCE, ENGINE_ERROR_LIMIT = 0.05, 0.15, 0.02
NOTHING_M3 = 1e-3
SMALL_MODEL = """[OPTIONS]|END_TIME 1|[OUTFALLS]|sea 0 FREE|[RAINGAGES]|gauge VOLUME 1 1 TIMESERIES rain|[TIMESERIES]
rain 0 1|[SUBCATCHMENTS]|land gauge sea 1 50 100 1 0|[SUBAREAS]|land 0.01 0.1 0 0 0 OUTLET"""


@dataclass
class Comparison:
    name: str
    links: int
    ours: SewerResult
    epa: EpaResult
    cpu_s: float
    """For reading and routing."""

    @property
    def differences(self) -> tuple[float, float]:
        volume = self.ours.outfall_volume_m3 / max(self.epa.volume_m3, NOTHING_M3) - 1
        return volume, self.ours.peak_outfall_flow_m3_s / max(self.epa.peak_m3_s, 1e-9) - 1

    @property
    def agrees(self) -> bool:
        return bool((np.abs(self.differences) <= (VOLUME_TOLERANCE, PEAK_TOLERANCE)).all())

    @property
    def counts(self) -> bool:
        """The engine is no reference where it loses or makes much water itself, and two dry outfalls prove nothing."""
        flows = max(self.ours.outfall_volume_m3, self.epa.volume_m3) > NOTHING_M3
        return flows and abs(self.epa.continuity_error) < ENGINE_ERROR_LIMIT

    def __str__(self) -> str:
        volume, peak = (f"{100 * x:+.1f}" if self.epa.volume_m3 > NOTHING_M3 else "" for x in self.differences)
        verdict = "not counted" if not self.counts else "yes" if self.agrees else "**no**"
        return (
            f"| {self.name} | {self.links:,} | {self.epa.volume_m3:,.0f} | {volume} "
            f"| {self.epa.peak_m3_s:.3f} | {peak} | {100 * self.epa.continuity_error:.2f} "
            f"| {self.cpu_s:.2f} | {self.epa.cpu_s:.2f} | {verdict} |"
        )


def compare(path: Path, epa: EpaResult, reach_m: float | None, *, drawn: bool) -> Comparison:
    started = time.process_time()
    network = read_swmm(path)
    ours = route_sewers(replace(network, report_step_s=60.0) if drawn else network, reach_m=reach_m)
    return Comparison(path.stem, len(network.links), ours, epa, time.process_time() - started)


def load_kernels() -> None:
    """So that neither compiling nor loading is timed."""
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "small.inp").write_text(SMALL_MODEL.replace("|", "\n"))
        route_sewers(read_swmm(Path(folder) / "small.inp"))


def refined_copy(path: Path, folder: Path) -> Path:
    """Write the network with its conduits cut as etn cuts them, for dynamic wave routing in short steps."""
    file = InpFile(str(path), read_any_text(path)[0])
    rows = {name: [line.words for line in lines] for name, lines in file.sections.items()}
    conduits = {link.id: link for link in read_swmm(path).links if isinstance(link, Conduit)}
    shapes, losses = ({row[0]: row[1:] for row in rows.get(name, [])} for name in ("XSECTIONS", "LOSSES"))
    whole, rows["LOSSES"], options = [row for row in rows["CONDUITS"] if row[0] in conduits], [], read_options(file)
    rows["CONDUITS"] = [row for row in rows["CONDUITS"] if row[0] not in conduits]
    for name, start, end, length, manning, start_offset, end_offset, *rest in whole:
        count, inner_offset = reach_count(conduits[name], LONGEST_REACH_M), "*" if options.offsets_are_levels else 0
        beds = np.linspace(conduits[name].from_level_m, conduits[name].to_level_m, count + 1) / options.length
        chain = [start, *(f"{name}~{i}" for i in range(1, count)), end]
        entry, leaving, other, *flap = losses.get(name, [0, 0, 0])
        for i in range(count):
            part, first, last = chain[i] if i else name, i == 0, i == count - 1
            offsets = start_offset if first else inner_offset, end_offset if last else inner_offset
            rows["CONDUITS"].append([part, *chain[i : i + 2], float(length) / count, manning, *offsets, *rest])
            rows["LOSSES"].append([part, entry if first else 0, leaving if last else 0, float(other) / count, *flap])
            if i:
                rows.setdefault("JUNCTIONS", []).append([part, beds[i], 0, 0, 1000, 0])
                rows["XSECTIONS"].append([part, *shapes[name]])
    rows["OPTIONS"] += [["FLOW_ROUTING", "DYNWAVE"], ["ROUTING_STEP", min(options.routing_step_s, 2)]]
    text = "".join(f"[{name}]\n" + "".join(_line(row) for row in table) for name, table in rows.items())
    (folder / path.name).write_text(text, encoding="utf-8")
    return folder / path.name


def _line(row: list[object]) -> str:
    return " ".join(f'"{word}"' if word == "" or " " in str(word) else str(word) for word in row) + "\n"


def summary(runs: list[Comparison]) -> str:
    counted, ratios = [run for run in runs if run.counts], [run.cpu_s / run.epa.cpu_s for run in runs]
    medians = 100 * np.median(np.abs([run.differences for run in counted] or [(0, 0)]), axis=0)
    slow = [f"{run.name} ({run.cpu_s:.2f} s, {run.epa.cpu_s:.2f} s)" for run in runs if run.cpu_s > 3 * run.epa.cpu_s]
    return (
        f"{sum(run.agrees for run in counted)} of the {len(counted)} that count agree, of {len(runs)} files. "
        f"The median difference is {medians[0]:.2f} % in volume and {medians[1]:.2f} % in peak.\n"
        f"Our largest continuity error is {max(abs(run.ours.continuity_error) for run in runs):.0e}.\n"
        f"CPU: {sum(run.cpu_s for run in runs):.1f} s against the engine's {sum(run.epa.cpu_s for run in runs):.1f} s; "
        f"median ratio {np.median(ratios):.2f}. Over three times the engine's: {', '.join(slow) or 'none'}."
    )


def plot(runs: list[Comparison], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 2.1 * -(-len(runs) // 4)), layout="constrained")
    for index, run in enumerate(runs, start=1):
        axes = figure.add_subplot(-(-len(runs) // 4), 4, index, title=run.name)
        axes.plot(run.epa.time_s / 3600, run.epa.flow_m3_s, color="#E69F00", linewidth=2.5, label="EPA SWMM")
        flow = sum(run.ours.outfall_flow_m3_s.values())
        axes.plot(run.ours.time_s / 3600, flow, color="#0072B2", linewidth=1, label="etn")
    figure.legend(*axes.get_legend_handles_labels(), loc="lower right", bbox_to_anchor=(0.95, 0.1))
    figure.supxlabel("Time (h)")
    figure.supylabel("Outfall flow (m³/s)")
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, fromfile_prefix_chars="@")
    parser.add_argument("files", nargs="*", type=Path, help=".inp files, or @ and a file that lists them")
    parser.add_argument("--cache", type=Path, help="a folder in which to keep the engine's results")
    parser.add_argument("--reach-m", type=float, help="solve the full equations on reaches this long at most")
    parser.add_argument("--refine", action="store_true", help="where the two disagree, cut the engine's conduits too")
    parser.add_argument("--plot", type=Path, help="draw the outfall hydrographs")
    arguments = parser.parse_args()
    if not arguments.files and "ETN_REFERENCE_DATA" not in os.environ:
        parser.error("name some files, or set ETN_REFERENCE_DATA")
    if arguments.cache:
        arguments.cache.mkdir(parents=True, exist_ok=True)
    load_kernels()
    print("| File | Links | EPA m³ | Δ % | EPA peak m³/s | Δ % | EPA continuity % | CPU s | EPA | Agrees |")
    print("|---|" + "--:|" * 8 + "---|")
    runs = []
    for path in arguments.files or sorted(Path(os.environ["ETN_REFERENCE_DATA"], "swmm").glob("*.inp")):
        if (epa := run_epa(path, arguments.cache)).refusal:
            print(f"| {path.stem} | | | | | | | | | the engine fails: {epa.refusal[:60]} |")
            continue
        runs.append(compare(path, epa, arguments.reach_m, drawn=bool(arguments.plot)))
        print(runs[-1], flush=True)
        if arguments.refine and runs[-1].counts and not runs[-1].agrees:
            with tempfile.TemporaryDirectory() as folder:
                refined = run_epa(refined_copy(path, Path(folder)), arguments.cache)
            if not refined.refusal:
                print(replace(runs[-1], name=f"{path.stem}, EPA refined", epa=refined), flush=True)
    print(f"\n{summary(runs)}")
    if arguments.plot:
        plot(runs, arguments.plot)


if __name__ == "__main__":
    main()
