"""Copying the sources, loads, generators and shunts of a solved circuit out of the engine."""

import math
from typing import Any

import numpy as np

from etn_grid.readers.opendss.elements import Device, Node, leg_kv, legs

_INVERTER_MODEL = "7"
_RATED_BY_KV = ("load", "generator", "pvsystem", "storage", "indmach012", "capacitor", "reactor")


def survey_device(circuit: Any, kind: str, name: str, nodes: tuple[Node, ...]) -> Device:
    """The active element."""
    element = circuit.ActiveCktElement
    phases, powers = element.NumPhases, element.Powers.tolist()
    delta = kind in _RATED_BY_KV and _text(element, "conn") == "delta"
    return Device(
        kind,
        name,
        element.BusNames[0].partition(".")[0].lower(),
        nodes,
        legs(nodes[: element.NumConductors], phases, delta=delta),
        _leg_kv(element, kind, phases, delta=delta),
        complex(sum(powers[::2]), sum(powers[1::2])) / 1000,
        **_ratings(circuit, element, kind),
    )


def _text(element: Any, name: str) -> str:
    return str(element.Properties(name).Val).lower()


def _number(element: Any, name: str) -> float:
    return float(element.Properties(name).Val)


def _leg_kv(element: Any, kind: str, phases: int, *, delta: bool) -> float:
    if kind == "vsource":  # between neighbours in a regular polygon
        return _number(element, "basekv") / (2 * math.sin(math.pi / phases) if phases > 1 else 1)
    return leg_kv(_number(element, "kv"), phases, delta=delta) if kind in _RATED_BY_KV else 0.0


def _ratings(circuit: Any, element: Any, kind: str) -> dict[str, Any]:
    if kind in ("capacitor", "reactor", "fault"):
        admittance = np.asarray(element.Yprim).view(complex)
        return {"siemens": admittance.reshape(math.isqrt(admittance.size), -1)}
    if kind == "load":
        scale = circuit.Solution.LoadMult if _text(element, "status") == "variable" else 1.0
        return {"rated_mva": complex(_number(element, "kw"), _number(element, "kvar")) * scale / 1000}
    if kind not in ("generator", "pvsystem", "storage"):
        return {"forms_grid": False}
    size = {"size_mva": _number(element, "kva") / 1000}
    if kind == "generator":
        forms_grid = False if _text(element, "model") == _INVERTER_MODEL else None
        return {
            **size,
            "rated_mva": complex(_number(element, "kw"), _number(element, "kvar")) / 1000,
            "forms_grid": forms_grid,
        }
    sun_kw = _number(element, "pmpp") * _number(element, "irradiance") if kind == "pvsystem" else 0.0
    forms_grid = _text(element, "controlmode") == "gfm"
    return {**size, "rated_mva": complex(min(sun_kw / 1000, size["size_mva"])), "forms_grid": forms_grid}
