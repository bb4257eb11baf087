"""What the planner asks of the flood model: the flooding of a case under a storm."""

from collections.abc import Callable
from pathlib import Path

from etn_contracts import Case, Fault, Flooding, InputError, did_you_mean, read_road_depths

from etn_hydro.inputs.faults import Faults
from etn_hydro.results import outputs
from etn_hydro.results.reuse import fingerprint, store_flooding, stored_flooding

REUSED_NOTE = "The flood results of an earlier run were reused, since their inputs have not changed."
_TABLES = (".csv", ".tsv", ".txt", ".xlsx")


def storm_flooding(
    case: Case,
    storm: str,
    *,
    folder: Path | None = None,
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Flooding:
    """The deepest water on each road in each period, and at the ends of each line.

    A storm with a `confidence` also gets that at stations and road nodes, and a fleet with pumps the ponds' areas.

    The storm is simulated, unless its rain gives `depths`. With a `folder`, the maps are stored there, and reused
    while the inputs stay the same; the last note then says so. `progress` is called with the share that is done.
    """
    if storm not in case.storms:
        raise InputError(Fault(f'there is no storm "{storm}"{did_you_mean(storm, case.storms)}'))
    if table := _depth_table(case, storm):
        flooding = _tabulated(case, storm, table)
        if folder and (folder / outputs.STAMP).exists():
            outputs.discard(folder, outputs.STAMP)
        return flooding
    inputs = fingerprint(case, storm) if folder else ""
    if folder and (stored := stored_flooding(folder, inputs)):
        if progress:
            progress(1.0)
        return stored.model_copy(update={"notes": (*stored.notes, REUSED_NOTE)})

    from etn_hydro.results.case_maps import map_flooding

    flooding, files = map_flooding(case, storm, folder, threads, progress)
    if folder:
        store_flooding(folder, inputs, flooding, case.roads.crs, files)
    return flooding


def check_catchment(case: Case) -> list[Fault]:
    """Every fault in the files that the storms of a case need, without simulating."""
    faults = Faults()
    mapped = []
    for storm in case.storms:
        if table := _depth_table(case, storm):
            with faults.collect():
                _tabulated(case, storm, table)
        else:
            mapped.append(storm)
    if mapped:
        from etn_hydro.results.case_maps import check_maps

        check_maps(case, mapped, faults)
    return list(faults)


def _depth_table(case: Case, storm: str) -> Path | None:
    depths = case.storms[storm].rain.depths
    return depths if depths and depths.suffix.lower() in _TABLES else None


def _tabulated(case: Case, storm: str, table: Path) -> Flooding:
    if case.storms[storm].lines_at_risk == "flooded":
        message = (
            '"flooded" needs the depth at the buses, which a table of roads lacks; give rasters, or list the lines'
        )
        raise InputError(Fault(message, place=f"storms.{storm}.lines_at_risk"))
    if case.storms[storm].rain.map_interval_min:
        message = "is for rasters, and a table lists its periods; remove it"
        raise InputError(Fault(message, place=f"storms.{storm}.rain.map_interval_min"))
    depths = read_road_depths(table, periods=case.settings.periods, roads=[road.id for road in case.roads.roads])
    notes = [f"Road depths come from {table.name}, not from a simulation."]
    if any(vehicle.pump_m3_h for vehicle in case.vehicles):
        notes.append("A table shows no ponds, so a pump need only lower the water on a road's own surface.")
    no_stations = (
        f"No station can fail, since {table.name} has the depths of roads alone. The confidence covers only the roads; "
        "give depth rasters or a terrain."
    )
    warnings = (no_stations,) if case.storms[storm].confidence else ()
    return Flooding(road_depth_m=depths, notes=tuple(notes), warnings=warnings)
