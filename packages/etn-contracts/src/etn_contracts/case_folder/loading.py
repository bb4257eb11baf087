"""Loading a case, or only its feeder or roads, from a folder."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from etn_contracts.case import Case
from etn_contracts.case_folder.defaults import defaulted_keys
from etn_contracts.case_folder.layout import CASE_FILE
from etn_contracts.case_folder.paths import TABLE_SUFFIXES
from etn_contracts.case_folder.reading import Reading
from etn_contracts.checks.case import case_findings
from etn_contracts.checks.feeder import feeder_findings
from etn_contracts.checks.roads import road_findings
from etn_contracts.errors import Fault, InputError
from etn_contracts.feeder import Feeder
from etn_contracts.roads import RoadNetwork
from etn_contracts.spelling import respelled
from etn_contracts.tables.series import read_road_depths
from etn_contracts.text import similar_file


def load_case(folder: str | Path, *, check_layers: Callable[[Case], Iterable[Fault]] | None = None) -> Case:
    """Read and check a case, given its folder or its TOML file. All faults are raised at once.

    `check_layers` adds the faults of the files that this package cannot open, such as the terrain. It is called
    whenever the settings, catchment, storms and roads are sound, with a faulty feeder emptied.
    """
    reading = _begin(Path(folder))
    if not reading.file.exists():
        message = f"has no {CASE_FILE}, so it is not a case; `etn example` and `etn init` each start one"
        raise InputError(Fault(message, str(folder)))
    case_file = reading.case_file()
    case = _assembled(reading, case_file)
    reading.report(case_findings(case))
    _check_depth_tables(reading, case)
    if check_layers and reading.sound("settings", "catchment", "storms", "nodes", "roads"):
        feeder = case.feeder if reading.sound("feeder", "buses", "lines") else Feeder(buses=(), lines=())
        try:
            reading.faults += check_layers(case.model_copy(update={"feeder": feeder}))
        except InputError as error:
            reading.faults += error.faults
    reading.finish()
    assumptions = [*case.assumptions, *defaulted_keys(case_file), *reading.assumptions]
    return case.model_copy(update={"assumptions": tuple(dict.fromkeys(assumptions))})


def read_feeder_tables(folder: str | Path) -> Feeder:
    """Read `buses` and `lines`, and `generators` and `profiles` if they are there. The feeder may have loops."""
    reading, values = _one_section(Path(folder), "feeder")
    feeder = Feeder.model_construct(**values)
    reading.report(feeder_findings(feeder))
    reading.finish()
    return feeder


def read_road_tables(folder: str | Path) -> RoadNetwork:
    """Read `road_nodes` and `roads`."""
    reading, values = _one_section(Path(folder), "roads")
    network = RoadNetwork.model_construct(**values)
    reading.report(road_findings(network))
    reading.finish()
    return network


def _begin(path: Path) -> Reading:
    if os.path.isdir(path):
        return Reading(path)
    if not os.path.exists(path):
        raise InputError(Fault(f"there is no such folder{similar_file(path)}", str(path)))
    if path.suffix.lower() != ".toml":
        raise InputError(Fault("is a file; name the folder that holds it", str(path)))
    reading = Reading(path.parent)
    reading.file = path
    return reading


def _one_section(folder: Path, section: str) -> tuple[Reading, dict[str, Any]]:
    reading = _begin(folder)
    case_file = reading.case_file(section) if reading.file.exists() else reading.conventional_file()
    values = reading.section(case_file, section)
    return reading, values | {"notes": (*values["notes"], *reading.assumptions)}


def _assembled(reading: Reading, case_file: Any) -> Case:
    values = {
        name: reading.with_files(value, name)
        for name, value in case_file
        if name in Case.model_fields and name not in ("feeder", "roads")
    }
    values["name"] = case_file.name or reading.folder.resolve().name
    values["default_storm"] = respelled(case_file.default_storm, case_file.storms) or next(iter(case_file.storms), "")
    if not case_file.default_storm and len(case_file.storms) > 1:
        reading.assumptions.append(f"The default storm is the first one, {values['default_storm']}.")
    values["feeder"] = Feeder.model_construct(**reading.section(case_file, "feeder"))
    values["roads"] = RoadNetwork.model_construct(**reading.section(case_file, "roads"))
    return Case.model_construct(**values, **reading.section(case_file, "fleet"))


def _check_depth_tables(reading: Reading, case: Case) -> None:
    roads = None if reading.unreliable("roads.id") else [road.id for road in case.roads.roads]
    paths = (storm.rain.depths for storm in case.storms.values())
    for path in dict.fromkeys(path for path in paths if path and path.suffix.lower() in TABLE_SUFFIXES):
        # Faults name the file as the user would, relative to the folder that they typed.
        inside = path.is_relative_to(reading.folder.absolute())
        shown = reading.folder / path.relative_to(reading.folder.absolute()) if inside else path
        try:
            if os.path.isfile(shown):
                read_road_depths(shown, periods=case.settings.periods, roads=roads)
        except InputError as error:
            reading.faults += error.faults
