"""Run the EPA engine on a SWMM file, in a process of its own, and keep its results."""

import hashlib
import multiprocessing
import os
import re
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from swmm.toolkit import shared_enum, solver

FLOW_M3_S = (0.3048**3, 6.30902e-5, 0.0438126, 1.0, 1e-3, 1 / 86.4)


@dataclass
class EpaResult:
    time_s: np.ndarray
    flow_m3_s: np.ndarray
    """Out through all outfalls, at every step of the engine."""
    volume_m3: float
    """Out through all outfalls. Water that comes in through one is not taken off."""
    continuity_error: float
    cpu_s: float
    refusal: str = ""

    @property
    def peak_m3_s(self) -> float:
        return float(self.flow_m3_s.max())


def run_epa(path: Path, cache: Path | None = None) -> EpaResult:
    """The engine keeps global state and can crash, so each run gets a process."""
    with tempfile.TemporaryDirectory() as scratch:
        digest = hashlib.sha256(path.read_bytes()).hexdigest()[:16]
        kept = (cache or Path(scratch)).resolve() / f"{digest}.npz"
        if not kept.exists():
            child = multiprocessing.Process(target=_run, args=(path.resolve(), scratch, kept))
            child.start()
            child.join()
            if not kept.exists():
                _keep_refusal(kept, "it crashed or was stopped")
        with np.load(kept) as stored:
            return EpaResult(**{name: value if value.ndim else value.item() for name, value in stored.items()})


def _keep_refusal(kept: Path, why: str) -> None:
    np.savez(kept, **vars(EpaResult(np.zeros(1), np.zeros(1), 0.0, 0.0, 0.0, why)))


def _run(path: Path, scratch: str, kept: Path) -> None:
    """Time a plain run, and then step through another to record the outfalls."""
    os.chdir(scratch)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    files = str(path), "run.rpt", "run.out"
    try:
        started = time.process_time()
        solver.swmm_run(*files)
        cpu_s = time.process_time() - started
        np.savez(kept, **vars(_record(files, cpu_s)))
    except Exception as error:  # the toolkit raises nothing narrower
        reported = re.search(r"ERROR.*", Path("run.rpt").read_text(errors="replace"))
        _keep_refusal(kept, (reported[0] if reported else str(error)).strip())


def _record(files: tuple[str, str, str], cpu_s: float) -> EpaResult:
    solver.swmm_open(*files)
    unit = FLOW_M3_S[solver.simulation_get_unit(shared_enum.UnitProperty.FLOW_UNIT)]
    nodes = range(solver.project_get_count(shared_enum.ObjectType.NODE))
    outfalls = [node for node in nodes if solver.node_get_type(node) == shared_enum.NodeType.OUTFALL]
    read, arriving, leaving = solver.node_get_result, *map(shared_enum.NodeResult, (0, 1))
    solver.swmm_start(0)
    samples = [(0.0, 0.0, 0.0)]
    while days := solver.swmm_step():
        # The engine reports water that flows in from an outfall as that outfall's inflow as well.
        flows = [-read(node, leaving) or read(node, arriving) for node in outfalls]
        samples.append((86400 * days, sum(flows), sum(flow for flow in flows if flow > 0)))
    solver.swmm_end()
    error_percent = solver.swmm_get_mass_balance()[1]
    solver.swmm_close()
    time_s, net, out = np.array(samples).T
    return EpaResult(time_s, net * unit, float(np.trapezoid(out, time_s)) * unit, error_percent / 100, cpu_s)
