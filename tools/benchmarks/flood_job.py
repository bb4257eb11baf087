"""The common job of flood.py for one solver: `python flood_job.py etn|anuga|itzi THREADS CELLS_A_SIDE`.

Rain of 100 mm/h for 600 s on rolling ground with 5 m cells and closed walls, n = 0.03, steps of at most 5 s. A solver
is imported only when asked for, since the peers live in another environment. The last line printed is JSON.
"""

import json
import resource
import sys
import time
from collections.abc import Callable

import numpy as np

CELL_M, MANNING, RAIN_M_S, DURATION_S, MAX_STEP_S = 5.0, 0.03, 100 / 3.6e6, 600.0, 5.0

Finish = Callable[[], tuple[int, np.ndarray]]
"""Runs the time loop, and returns the number of steps and the final depths."""


def ground_m(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return 10 + 0.01 * x + 0.005 * y + 0.5 * np.sin(2 * np.pi * x / 150) * np.cos(2 * np.pi * y / 200)


def raster_m(side: int) -> np.ndarray:
    centres = (np.arange(side) + 0.5) * CELL_M
    return ground_m(centres[None, :], centres[::-1, None])


def etn(side: int, threads: int) -> Finish:
    from etn_hydro import FloodModel, Grid, Rain, Terrain

    terrain = Terrain(raster_m(side), Grid((side, side), 0, side * CELL_M, (CELL_M, CELL_M)))
    rain = Rain(np.array([0.0]), np.array([RAIN_M_S * 3.6e6]))
    model = FloodModel(terrain, rain=rain, manning=MANNING, boundary="closed", threads=threads)
    model.advance(0)

    def finish() -> tuple[int, np.ndarray]:
        model.advance(DURATION_S)
        return model.steps, model.depth_m

    return finish


def anuga(side: int, threads: int) -> Finish:
    """As many triangles as the others have cells, and ANUGA's default scheme."""
    import anuga

    domain = anuga.rectangular_cross_domain(side // 2, side // 2, len1=side * CELL_M, len2=side * CELL_M)
    domain.set_store(False)
    domain.set_evolve_max_timestep(MAX_STEP_S)
    for name, value in {"elevation": ground_m, "stage": ground_m, "friction": MANNING}.items():
        domain.set_quantity(name, value)
    domain.set_boundary(dict.fromkeys(("left", "right", "top", "bottom"), anuga.Reflective_boundary(domain)))
    anuga.Rate_operator(domain, rate=RAIN_M_S)
    evolution = domain.evolve(yieldstep=DURATION_S, finaltime=DURATION_S)
    next(evolution)

    def finish() -> tuple[int, np.ndarray]:
        next(evolution)
        stage, bed = (domain.quantities[name].centroid_values for name in ("stage", "elevation"))
        return domain.number_of_steps, stage - bed

    return finish


def itzi(side: int, threads: int) -> Finish:
    """Only itzi's surface solver is timed, with its defaults and in single precision, without its bookkeeping."""
    from itzi.const import DefaultValues
    from itzi.rasterdomain import RasterDomain
    from itzi.surfaceflow import SurfaceFlowSimulation

    domain = RasterDomain(dtype=np.float32, arr_mask=np.zeros((side, side), bool), cell_shape=(CELL_M, CELL_M))
    for name, value in {"dem": raster_m(side), "friction": MANNING}.items():
        domain.update_array(name, np.full((side, side), value, np.float32))
    domain.get_array("ext")[:] = RAIN_M_S
    settings = {name: getattr(DefaultValues, name.upper()) for name in ("cfl", "g", "theta", "slmax", "vrouting")}
    solver = SurfaceFlowSimulation(domain, settings | {"hmin": DefaultValues.HFMIN, "dtmax": MAX_STEP_S})
    solver.update_flow_dir()

    def finish() -> tuple[int, np.ndarray]:
        steps, time_s = 0, 0.0
        while time_s < DURATION_S - 1e-3:
            solver.dtmax = min(MAX_STEP_S, DURATION_S - time_s)
            solver.solve_dt().step()
            steps, time_s = steps + 1, time_s + solver.dt.total_seconds()
        return steps, domain.get_array("water_depth")

    return finish


def main() -> None:
    solver, threads, side = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
    finish = {"etn": etn, "anuga": anuga, "itzi": itzi}[solver](side, threads)
    began, began_cpu = time.perf_counter(), time.process_time()
    steps, depth_m = finish()
    figures = {
        "solve_s": time.perf_counter() - began,
        "cpu_s": time.process_time() - began_cpu,
        "steps": int(steps),
        "deepest_m": float(depth_m.max()),
        "volume_error": abs(float(depth_m.mean(dtype=float)) / (RAIN_M_S * DURATION_S) - 1),
        "peak_bytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024),
    }
    print(json.dumps(figures))


if __name__ == "__main__":
    main()
