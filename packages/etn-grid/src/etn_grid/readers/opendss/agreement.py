"""Holding the balanced equivalent against the engine's unbalanced solution."""

from collections.abc import Iterator, Mapping

from etn_contracts import InputError

from etn_grid.ac.results import PowerFlow
from etn_grid.readers.finishing import Reading
from etn_grid.readers.opendss.elements import Circuit
from etn_grid.readers.opendss.injections import supplied_legs
from etn_grid.readers.opendss.phases import Phasing

LOAD_TOLERANCE = 0.005
LOSS_TOLERANCE = 0.15
NEGLIGIBLE_LOSS = 0.001
"""Of the load. A smaller difference in the losses is no departure, whatever share of them it is."""
VOLTAGE_TOLERANCE_PU = 0.03


def engine_totals(circuit: Circuit, phasing: Phasing) -> dict[str, float]:
    """What the unbalanced solution says."""
    source_kw = -1000 * sum(device.drawn_mva.real for device in circuit.devices if device.kind == "vsource")
    drawn_mw = (device.drawn_mva.real for device in circuit.devices if device.kind != "vsource")
    node_pu = (abs(circuit.volts.get(node, 0j)) / phasing.phase_volts(node.bus) for node in phasing.live)
    lowest_pu = min(node_pu, default=0.0)
    return {
        "source_kw": source_kw,
        "load_kw": 1000 * sum(mw for mw in drawn_mw if mw > 0),
        "loss_kw": circuit.loss_kw,
        "min_voltage_pu": lowest_pu,
        "min_load_voltage_pu": min(_load_voltages(circuit, phasing).values(), default=lowest_pu),
    }


def _load_voltages(circuit: Circuit, phasing: Phasing) -> dict[str, float]:
    """By bus, the lowest across any phase of any load."""
    lowest: dict[str, float] = {}
    for load in (device for device in circuit.devices if device.kind == "load"):
        for start, end in supplied_legs(load, phasing, phasing.live):
            if nominal := abs(phasing.unit.get(start, 0j) - phasing.unit.get(end, 0j)) * phasing.phase_volts(load.bus):
                pu = abs(circuit.volts.get(start, 0j) - circuit.volts.get(end, 0j)) / nominal
                lowest[load.bus] = min(pu, lowest.get(load.bus, pu))
    return lowest


def departures(reading: Reading, circuit: Circuit, phasing: Phasing, engine: Mapping[str, float]) -> list[str]:
    """A warning for each of load, loss and voltage that is beyond its tolerance."""
    from etn_grid.ac.flow import flow_with  # loads the solver

    try:
        found = list(_compare(flow_with(reading.feeder, reading.particulars), circuit, phasing, engine))
    except InputError:
        found = ["its power flow has no solution, although OpenDSS finds one"]
    return [f"The balanced equivalent departs from OpenDSS: {text}." for text in found]


def _compare(flow: PowerFlow, circuit: Circuit, phasing: Phasing, engine: Mapping[str, float]) -> Iterator[str]:
    load_kw, loss_kw = engine["load_kw"], engine["loss_kw"]
    if abs(flow.load_kw - load_kw) > LOAD_TOLERANCE * load_kw + 1e-3:
        yield f"it supplies {flow.load_kw:,.1f} kW of load against {load_kw:,.1f} kW (tolerance {LOAD_TOLERANCE:.1%})"
    if abs(flow.total_loss_kw - loss_kw) > max(LOSS_TOLERANCE * loss_kw, NEGLIGIBLE_LOSS * load_kw, 1e-3):
        yield f"it loses {flow.total_loss_kw:,.2f} kW against {loss_kw:,.2f} kW (tolerance {LOSS_TOLERANCE:.0%})"
    at_loads = {bus: pu for bus, pu in _load_voltages(circuit, phasing).items() if bus in flow.voltage_pu}
    if not at_loads:
        return
    tolerance = f"tolerance {VOLTAGE_TOLERANCE_PU:g} pu"
    weakest, lowest_pu = min(at_loads, key=at_loads.__getitem__), min(flow.voltage_pu[bus] for bus in at_loads)
    solved = {bus: abs(phasing.solved_pu(bus)) for bus in at_loads}
    worst = max(solved, key=lambda bus: abs(solved[bus] - flow.voltage_pu[bus]))
    if abs(lowest_pu - at_loads[weakest]) > VOLTAGE_TOLERANCE_PU:
        yield (
            f"its lowest voltage at a load is {lowest_pu:.3f} pu, against {at_loads[weakest]:.3f} pu on the weakest "
            f"phase, at bus {weakest} ({tolerance}). A plan may leave single phases below the limit"
        )
    elif abs(solved[worst] - flow.voltage_pu[worst]) > VOLTAGE_TOLERANCE_PU:
        yield f"bus {worst} has {flow.voltage_pu[worst]:.3f} pu against {solved[worst]:.3f} pu ({tolerance})"
