"""One case under one storm, with its flooding worked out."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from urllib.parse import quote

from etn_contracts import (
    Case,
    Fault,
    Flooding,
    InputError,
    Stored,
    Storm,
    did_you_mean,
    structure_remarks,
)
from etn_hydro import storm_flooding

from etn_planner.model.damage import DamageSet, derive_damage


class Study(Stored):
    """A case, the name of one of its storms, and the flooding of that storm."""

    case: Case
    storm_name: str
    flooding: Flooding

    @property
    def storm(self) -> Storm:
        return storm_named(self.case, self.storm_name)

    @property
    def damage(self) -> DamageSet | None:
        """What the forecast may do, if the storm has a `confidence`."""
        return derive_damage(self.case, self.storm, self.flooding) if self.storm.confidence else None

    @property
    def flood_prone(self) -> tuple[str, ...]:
        """The roads that may flood, deepest first."""
        peak = {road: max(depths) for road, depths in self.flooding.road_depth_m.items()}
        prone = (road for road, depth in peak.items() if depth > self.case.settings.flood_prone_depth_m)
        return tuple(sorted(prone, key=lambda road: (-peak[road], road)))

    @property
    def lines_at_risk(self) -> tuple[str, ...]:
        """The lines that may fail."""
        lines, chosen = [line.id for line in self.case.feeder.lines], self.storm.lines_at_risk
        if chosen == "flooded":
            return tuple(x for x in lines if self.flooding.line_depth_m.get(x, 0.0) > self.storm.asset_depth_m)
        return tuple(line for line in lines if chosen == "all" or line in chosen)

    @property
    def largest_vehicle(self) -> tuple[float | None, float | None]:
        """The greatest height and the greatest weight that vehicles state. Every route must admit both."""
        heights, weights = [v.height_m for v in self.case.vehicles], [v.weight_t for v in self.case.vehicles]
        return max(filter(None, heights), default=None), max(filter(None, weights), default=None)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the readers and the flood model found that may make a result wrong."""
        _, bridges = structure_remarks({road.id: {"structure": road.structure} for road in self.case.roads.roads})
        found = *self.case.feeder.warnings, *self.case.roads.warnings, *bridges, *self.flooding.warnings
        return tuple(dict.fromkeys(found))

    def fingerprint(self) -> str:
        """Changes with anything that a plan's bounds rest on."""
        words = {"name": True, "assumptions": True, "catchment": True, "storms": True, "default_storm": True}
        for_orders = {"start", "departure_margin_min", "close_before_open", "synchronise"}
        case = self.case.model_dump_json(exclude=words | {"settings": for_orders}, exclude_defaults=True)
        storm = self.storm.model_dump_json(exclude={"rain"}, exclude_defaults=True)
        water = self.flooding.model_dump_json(exclude={"notes", "warnings"}, exclude_defaults=True)
        return hashlib.sha256(f"{case}{storm}{water}".encode()).hexdigest()


def simulate_storm(
    case: Case, storm: str | None = None, *, folder: Path | None = None, progress: Callable[[float], None] | None = None
) -> Study:
    """Work out the flooding of a storm, by default the case's own.

    The maps go to a subfolder of `folder`, and are reused while the inputs stay the same.
    """
    name = case.default_storm if storm is None else storm
    storm_named(case, name)
    maps = folder and flood_folder(folder, name)
    return Study(case=case, storm_name=name, flooding=storm_flooding(case, name, folder=maps, progress=progress))


def flood_folder(folder: Path, storm: str) -> Path:
    """Where a result folder keeps the maps of a storm, whatever its name."""
    return folder / "flood" / quote(storm, safe=" ").replace(".", "%2E")


def storm_named(case: Case, name: str) -> Storm:
    if name not in case.storms:
        message = f'there is no storm "{name}"{did_you_mean(name, case.storms)}; choose from {", ".join(case.storms)}'
        raise InputError(Fault(message, "case.toml", "storms"))
    return case.storms[name]
