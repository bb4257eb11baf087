"""OpenDSS circuits, as balanced equivalents of what the engine builds and solves."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
from etn_contracts import Fault, InputError

from etn_grid.readers.draft import Draft, Reading
from etn_grid.readers.opendss.branches import Branch, add_branches, bus_of, survey_branches
from etn_grid.readers.opendss.engine import Engine, RefusedError
from etn_grid.readers.opendss.script import Script

_READ = {"vsource", "line", "transformer", "load", "capacitor", "reactor", "generator", "pvsystem", "storage"}
_READ |= {"regcontrol", "capcontrol", "swtcontrol", "recloser", "relay"}


def read_opendss(path: Path) -> Reading:
    """Read the circuit that a script builds. Ids are in lower case, as in the engine."""
    draft, engine = Draft(path), Engine(path)
    script = Script(draft, engine)
    script.run(path)
    draft.stop_at_faults()
    try:
        if not engine.has_circuit:
            raise RefusedError('creates no circuit; give the master file, which has "New Circuit"')
        if not engine.solve():
            raise RefusedError("does not converge in OpenDSS; check its loads and impedances")
        unbalanced = _convert(draft, engine, script.positions)
    except (RefusedError, engine.error) as error:
        raise InputError(Fault(str(error), str(path))) from error
    return replace(draft.finish(), unbalanced=unbalanced)


def _convert(draft: Draft, engine: Engine, positions: dict[str, tuple[float, float]]) -> dict[str, float]:
    """Fill the draft, and return the totals of the unbalanced solution."""
    circuit = engine.dss.ActiveCircuit
    phasors = dict(zip(circuit.AllNodeNames, np.array(circuit.AllBusVolts).view(complex).tolist(), strict=True))
    branches = survey_branches(draft, circuit)
    base_kv = _base_voltages(circuit, branches)
    if not all(map(cmath.isfinite, phasors.values())) or min(base_kv.values(), default=0) <= 0:
        raise RefusedError("has no usable solution in OpenDSS; check its voltages, loads and impedances")
    node_pu = [abs(v) * math.sqrt(3) / 1000 / base_kv.get(bus_of(node), math.inf) for node, v in phasors.items()]
    source_kw, loss_kw = -float(circuit.TotalPower[0]), float(circuit.Losses[0]) / 1000
    lowest_pu = min((pu for pu in node_pu if pu > 0.3), default=0.0)  # lower ones are neutral or dead
    flow = {"buses": circuit.NumBuses, "source_kw": source_kw, "loss_kw": loss_kw, "min_voltage_pu": lowest_pu}
    draft.note(
        "This is a balanced equivalent: each bus's load is summed over its phases, so single phases may fare worse. "
        f"OpenDSS's unbalanced solution has {source_kw:,.1f} kW from the source, {loss_kw:,.2f} kW of "
        f"losses and a lowest voltage of {lowest_pu:.4f} pu"
    )
    for bus, kv in base_kv.items():
        x, y = positions.get(bus, (None, None))
        draft.add_bus(f"bus {bus}", id=bus, base_kv=kv, x=x, y=y)
    if positions and not draft.crs:
        draft.note("The file names no coordinate system")
    draft.stop_at_faults()
    for element in _elements(circuit):
        _add_element(draft, circuit, element)
    add_branches(draft, engine, branches, phasors)
    return flow


def _elements(circuit: Any) -> Iterator[Any]:
    for name in circuit.AllElementNames:
        circuit.SetActiveElement(name)
        yield circuit.ActiveCktElement


def _base_voltages(circuit: Any, branches: list[Branch]) -> dict[str, float]:
    """Line to line. Buses that the script gives no base take it from the source, through the transformers."""
    given = {bus.Name: float(f"{bus.kVBase * math.sqrt(3):.10g}") for bus in circuit.ActiveBus if bus.kVBase > 0}
    base_kv = dict(given)
    for source in circuit.Vsources:
        line_to_line = source.BasekV * (math.sqrt(3) if source.Phases == 1 else 1)
        base_kv.setdefault(bus_of(circuit.ActiveCktElement.BusNames[0]), line_to_line)
    at_bus: dict[str, list[Branch]] = {}
    for branch in branches:
        for bus in branch.buses:
            at_bus.setdefault(bus, []).append(branch)
    queue = list(base_kv)
    for bus in queue:
        for branch in at_bus.get(bus, []):
            for end, other in enumerate(branch.buses):
                if other not in base_kv:
                    base_kv[other] = branch.windings[end].kv if branch.windings else base_kv[bus]
                    queue.append(other)
    return base_kv


def _add_element(draft: Draft, circuit: Any, element: Any) -> None:
    """Add a source, load or shunt as the engine has solved it."""
    place = element.Name
    kind, name = place.lower().split(".", 1)
    if kind not in _READ:
        draft.note("Left out are the elements of class", kind)
        return
    if kind in ("line", "transformer") or kind.endswith(("control", "recloser", "relay")):
        return
    bus, *others = map(bus_of, element.BusNames)
    if set(others) - {bus}:
        return
    if not element.Enabled or element.IsOpen(1, 0) or bus not in draft.buses:
        draft.note("Left out, being disabled or cut off", place)
    elif kind == "vsource":
        volts = np.array(element.VoltagesMagAng)[: 2 * element.NumPhases : 2]
        draft.note("A source holds its solved voltage, and has no impedance", name)
        draft.change_bus(place, bus, substation_pu=fmean(volts) * math.sqrt(3) / 1000 / draft.buses[bus].base_kv)
    elif kind == "load":
        circuit.Loads.Name = name
        if circuit.Loads.Model != 1:
            draft.note("Loads that depend on voltage are taken at their nominal power", name)
        scale = circuit.Solution.LoadMult if circuit.Loads.Status == 0 else 1.0
        draft.add_load(place, bus, complex(circuit.Loads.kW, circuit.Loads.kvar) * scale / 1000)
    elif kind in ("capacitor", "reactor"):
        _add_shunt(draft, element, bus)
    else:
        _add_generator(draft, element, bus)


def _drawn_mva(element: Any) -> complex:
    return complex(np.array(element.Powers).view(complex).sum() / 1000)


def _add_shunt(draft: Draft, element: Any, bus: str) -> None:
    volts = np.array(element.VoltagesMagAng)[: 2 * element.NumPhases : 2]
    pu = fmean(volts) * math.sqrt(3) / 1000 / draft.buses[bus].base_kv
    mva = _drawn_mva(element)
    if pu < 0.3 or abs(mva) < 1e-9:
        draft.note("Left out, being switched off or on a neutral or dead conductor", element.Name)
    else:
        draft.add_shunt(element.Name, bus, complex(max(round(mva.real, 9), 0), mva.imag) / pu**2)


def _add_generator(draft: Draft, element: Any, bus: str) -> None:
    kind, name = element.Name.lower().split(".", 1)
    output = -_drawn_mva(element)
    output = complex(round(output.real, 7), round(output.imag, 7))
    s_max = float(element.Properties("kva").Val) / 1000
    if kind == "generator":
        draft.note("Taken as dispatchable, and able to form a grid, are generators", name)
        p_max = float(element.Properties("kw").Val) / 1000
        draft.add_generator(element.Name, name, bus, output, kind="dispatchable", p_max_mw=p_max, s_max_mva=s_max)
    else:
        draft.note("Solar units and storage give at most their solved output, and cannot form a grid", name)
        draft.add_generator(element.Name, name, bus, output, kind="wind", s_max_mva=s_max)
