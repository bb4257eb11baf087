"""Run the Phoenix district coupled under its design storm, and measure how steady the manhole exchange is.

Needs matplotlib and ETN_REFERENCE_DATA. Prints a Markdown table; `--plot FILE` also draws the exchange.
"""

import argparse
import math
import os
import time
from dataclasses import dataclass, replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
from etn_hydro import FloodModel, SewerNetwork, design_storm, read_swmm, read_terrain
from etn_hydro.inputs.terrain import read_layer
from etn_hydro.sewer import CoupledSewers
from etn_hydro.sewer.network import Conduit, RatedLink

STORM_MM, STORM_MIN, DURATION_S = 3.74 * 25.4, 120, 3 * 3600
NOTICEABLE_M3_S = 1e-3


@dataclass
class Run:
    model: FloodModel
    network: SewerNetwork
    time_s: np.ndarray
    step_s: np.ndarray
    flow_m3_s: np.ndarray
    """Into each node, at each exchange."""
    sewer_cpu_s: float

    @property
    def flips(self) -> int:
        """How often a node's exchange changes direction and changes back at the very next exchange."""
        sign = np.sign(self.flow_m3_s) * (np.abs(self.flow_m3_s) > NOTICEABLE_M3_S)
        return int(((sign[:-2] * sign[1:-1] < 0) & (sign[1:-1] * sign[2:] < 0)).sum())

    @property
    def zigzag(self) -> np.ndarray:
        """Each node's mean departure from a 1-2-1 average, over its mean flow: 1 for a flow that turns on and off."""
        wobble = np.abs(np.diff(self.flow_m3_s, n=2, axis=0)).mean(axis=0) / 4
        return wobble / np.maximum(np.abs(self.flow_m3_s).mean(axis=0), NOTICEABLE_M3_S)


def simulate(folder: Path, network: SewerNetwork, step_s: float | None = None) -> Run:
    terrain = read_terrain(folder / "dem_ft.tif", crs="EPSG:2223", elevation_unit="ft")
    manning = np.nan_to_num(read_layer(folder / "manning.tif", terrain), nan=0.04)
    rain = design_storm(depth_mm=STORM_MM, duration_min=STORM_MIN)
    model = FloodModel(terrain, rain=rain, manning=manning, sewers=network, threads=1)
    exchange, records = CoupledSewers.step, []

    def recorded(sewers: CoupledSewers, time_s: float, dt_s: float, *surface: np.ndarray) -> np.ndarray:
        sewers.suggested_step_s = step_s or sewers.suggested_step_s
        started = time.process_time()
        volume_m3 = exchange(sewers, time_s, dt_s, *surface)
        records.append((time_s, dt_s, volume_m3 / dt_s, time.process_time() - started))
        return volume_m3

    with patch.object(CoupledSewers, "step", recorded):
        model.advance(DURATION_S)
    time_s, steps_s, flows, cpu_s = map(np.array, zip(*records, strict=True))
    return Run(model, network, time_s, steps_s, flows, cpu_s[1:].sum())  # the first call loads the kernel


def without_flow_limits(network: SewerNetwork) -> SewerNetwork:
    links = (replace(link, max_flow_m3_s=math.inf) if isinstance(link, Conduit) else link for link in network.links)
    return replace(network, links=tuple(links))


def without_pump_switches(network: SewerNetwork) -> SewerNetwork:
    """The file's pump empties its small well in seconds, so its own starts and stops show in the exchange."""
    always_on = {"running": True, "start_depth_m": 0.0, "stop_depth_m": 0.0}
    links = (replace(link, **always_on) if isinstance(link, RatedLink) else link for link in network.links)
    return replace(network, links=tuple(links))


def table_row(name: str, run: Run) -> str:
    volumes = run.flow_m3_s * run.step_s[:, None]
    busy = np.abs(run.flow_m3_s).mean(axis=0) > NOTICEABLE_M3_S
    return (
        f"| {name} | {len(run.time_s):,} | {volumes.clip(min=0).sum():,.0f} | {-volumes.clip(max=0).sum():,.0f} "
        f"| {run.flips} | {100 * np.median(run.zigzag[busy]):.2f} | {100 * run.zigzag.max():.2f} "
        f"({run.network.nodes[run.zigzag.argmax()].id}) "
        f"| {abs(run.model.balance.error):.0e} | {run.sewer_cpu_s:.1f} |"
    )


def plot(run: Run, path: Path) -> None:
    from matplotlib.figure import Figure

    flows = run.flow_m3_s
    reverses = np.minimum(flows.max(axis=0), -flows.min(axis=0)).argmax()
    shown = {
        "most inflow": flows.sum(axis=0).argmax(),
        "strongest reversal": reverses,
        "least steady": run.zigzag.argmax(),
    }
    figure = Figure(figsize=(11, 2.8), layout="constrained")
    total, *panels = figure.subplots(1, 4)
    total.plot(run.time_s / 3600, flows.clip(min=0).sum(axis=1), color="#0072B2", linewidth=1, label="taken in")
    total.plot(run.time_s / 3600, flows.clip(max=0).sum(axis=1), color="#E69F00", linewidth=1, label="surcharged")
    total.set(title="All manholes", ylabel="Flow into the sewers (m³/s)")
    total.legend(fontsize=8, frameon=False)
    for axes, (why, node) in zip(panels, shown.items(), strict=True):
        axes.plot(run.time_s / 3600, flows[:, node], color="#0072B2", linewidth=1)
        axes.set_title(f"{run.network.nodes[node].id}: {why}", fontsize=10)
    figure.supxlabel("Time (h), every exchange drawn", fontsize=10)
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path)
    arguments = parser.parse_args()
    if "ETN_REFERENCE_DATA" not in os.environ:
        parser.error("set ETN_REFERENCE_DATA to the folder that holds phoenix/")
    folder = Path(os.environ["ETN_REFERENCE_DATA"], "phoenix")
    network = read_swmm(folder / "sewers.inp")
    print(
        "| Run | Exchanges | Taken in m³ | Surcharged m³ | Flips | Zigzag, median % | Zigzag, worst % "
        "| Volume error | Sewer CPU s |\n|---|" + "--:|" * 8
    )
    published = simulate(folder, network)
    print(table_row("As published", published), flush=True)
    if arguments.plot:
        plot(published, arguments.plot)
    print(table_row("Pump always on", simulate(folder, without_pump_switches(network))), flush=True)
    print(table_row("Exchanging at most 2 s apart", simulate(folder, network, 2.0)), flush=True)
    print(table_row("Without the file's flow limits", simulate(folder, without_flow_limits(network))))


if __name__ == "__main__":
    main()
