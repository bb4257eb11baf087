"""OpenDSS circuits, as balanced equivalents of what the engine builds and solves."""

import cmath
from dataclasses import replace
from pathlib import Path
from typing import Any

from etn_contracts import Fault, InputError

from etn_grid.readers.draft import Draft
from etn_grid.readers.finishing import Reading, finish
from etn_grid.readers.opendss.agreement import departures, engine_totals
from etn_grid.readers.opendss.banks import group_banks, join_ties
from etn_grid.readers.opendss.branches import add_branches
from etn_grid.readers.opendss.elements import Circuit
from etn_grid.readers.opendss.engine import Engine, RefusedError
from etn_grid.readers.opendss.injections import add_devices
from etn_grid.readers.opendss.phases import Phasing
from etn_grid.readers.opendss.rejoins import untangled
from etn_grid.readers.opendss.script import Script
from etn_grid.readers.opendss.survey import survey


def read_opendss(path: Path) -> Reading:
    """Read the circuit that a script builds. Ids are in lower case, as in the engine."""
    draft, engine = Draft(path), Engine(path)
    script = Script(draft, engine)
    script.run(path)
    draft.stop_at_faults()
    try:
        _solve(draft, engine)
        bus_count, bands = engine.dss.ActiveCircuit.NumBuses, _voltage_bands(engine.dss.ActiveCircuit, script)
        circuit = survey(draft, engine.dss.ActiveCircuit)
        if not all(map(cmath.isfinite, circuit.volts.values())):
            raise RefusedError("has no usable solution in OpenDSS; check its voltages, loads and impedances")
    except (RefusedError, engine.error) as error:
        raise InputError(Fault(str(error), str(path))) from error
    join_ties(draft, circuit)
    phasing = Phasing(circuit, banks := group_banks(circuit))
    if regrouped := untangled(draft, circuit, banks, phasing):
        circuit = regrouped
        phasing = Phasing(circuit, banks := group_banks(circuit))
    totals = {"buses": bus_count, **engine_totals(circuit, phasing)}
    draft.note(
        "This is a balanced equivalent: each bus's load is summed over its phases, so single phases may fare worse. "
        "Lines that are on no loop have the impedance and rating that their unbalanced currents give. "
        f"OpenDSS's unbalanced solution has {totals['source_kw']:,.1f} kW from the source, {totals['loss_kw']:,.2f} kW "
        f"of losses and a lowest voltage of {totals['min_load_voltage_pu']:.4f} pu at a load"
    )
    _add_buses(draft, circuit, phasing, script)
    add_devices(draft, circuit, phasing)
    add_branches(draft, circuit, banks, phasing)
    reading = finish(draft, bands)
    warnings = (*departures(reading, circuit, phasing, totals), *reading.feeder.warnings)
    return replace(reading, feeder=reading.feeder.model_copy(update={"warnings": warnings}), unbalanced=totals)


def _solve(draft: Draft, engine: Engine) -> None:
    if not engine.has_circuit:
        raise RefusedError('creates no circuit; give the master file, which has "New Circuit"')
    if not engine.solve() and not engine.solve_loosely():
        raise RefusedError("does not converge in OpenDSS; check its loads and impedances")
    if engine.controls_hunt:
        draft.warn("The controls do not come to rest in OpenDSS, so taps and capacitors are as it last had them")


def _voltage_bands(circuit: Any, script: Script) -> list[tuple[float, float]]:
    """OpenDSS's own default counts only beside a limit that the script sets."""
    stated = not script.options.isdisjoint(("normvminpu", "normvmaxpu"))
    return [(circuit.Settings.NormVminpu, circuit.Settings.NormVmaxpu)] if stated else []


def _add_buses(draft: Draft, circuit: Circuit, phasing: Phasing, script: Script) -> None:
    loaded = {device.bus for device in circuit.devices if device.kind == "load"}
    for bus in dict.fromkeys([*circuit.stated_kv, *phasing.base_kv]):
        if bus not in phasing.base_kv:
            if bus not in loaded:
                draft.note("Left out, having neither load nor a line to a substation, are buses", bus)
            continue
        kv, (x, y) = phasing.base_kv[bus], script.positions.get(bus.partition(".")[0], (None, None))
        draft.add_bus(f"bus {bus}", id=bus, base_kv=kv, x=x, y=y)
        if circuit.stated_kv.get(bus, 0) not in (0, kv) and not phasing.live.isdisjoint(phasing.at_bus[bus]):
            draft.note("The base voltage is that of their supply, and not one of the script's, at buses", bus)
    if script.positions and not draft.crs:
        draft.note("The file names no coordinate system")
    draft.stop_at_faults()
