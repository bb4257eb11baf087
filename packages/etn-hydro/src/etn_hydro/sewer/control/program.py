"""Packing a network's rules and pump switches for the kernels."""

import math
from collections.abc import Sequence
from typing import get_args

import numpy as np

from etn_hydro.sewer import layout
from etn_hydro.sewer.control.formulas import CODES
from etn_hydro.sewer.curves import Curve
from etn_hydro.sewer.layout import Program
from etn_hydro.sewer.network import Conduit, Link, Orifice, RatedLink, SewerNetwork
from etn_hydro.sewer.packing import CurveTable, Fields, pack_records
from etn_hydro.sewer.rules import Action, Formula, LinkQuantity, Premise, Reading, Relation, Rule

_HOUR_S, _DAY_S = 3600.0, 86400.0
_SHORTEST_STEP_S = 1.0


def pack_program(network: SewerNetwork, places: Sequence[int], curves: CurveTable, fine_step_s: float) -> Program:
    """`places` is the index of each link's middle reach, or of its structure."""
    packer = _Packer(network, places, curves)
    for index, link in enumerate(network.links):
        switched = isinstance(link, RatedLink) and (link.start_depth_m or link.stop_depth_m)
        if switched or _initial_setting(link) != 1:
            packer.actuator(index)
    for rule in network.controls.rules:
        packer.add_rule(rule)
    clock = {
        "interval": network.controls.interval_s,
        "shortest_step": min(max(network.routing_step_s, _SHORTEST_STEP_S), fine_step_s),
    }
    return Program(
        actuators=pack_records(layout.ACTUATOR, packer.actuators),
        rules=pack_records(layout.RULE, packer.rules),
        premises=pack_records(layout.PREMISE, packer.premises),
        actions=pack_records(layout.ACTION, packer.actions),
        terms=pack_records(layout.TERM, packer.terms),
        stack=np.zeros(len(packer.terms)),
        alarms=np.unique(np.concatenate([*(curve.x for curve in packer.over_time), [math.inf]])),
        clock=pack_records(layout.CLOCK, [clock | {"tested_at": -clock["shortest_step"]}]),
    )


class _Packer:
    def __init__(self, network: SewerNetwork, places: Sequence[int], curves: CurveTable) -> None:
        self._network, self._places, self._curves = network, places, curves
        self._actuator_of: dict[int, int] = {}
        self.actuators: list[Fields] = []
        self.rules: list[Fields] = []
        self.premises: list[Fields] = []
        self.actions: list[Fields] = []
        self.terms: list[Fields] = []
        self.over_time: set[Curve] = set()

    def actuator(self, index: int) -> int:
        if index not in self._actuator_of:
            self._actuator_of[index] = len(self.actuators)
            place = {"link": self._places[index], "switched_at": self._network.controls.unchanged_since_s}
            self.actuators.append(place | _actuator_fields(self._network.links[index]))
        return self._actuator_of[index]

    def add_rule(self, rule: Rule) -> None:
        fields: Fields = {"priority": rule.priority, "first_premise": len(self.premises)}
        self.premises += [self._premise(premise) for premise in rule.premises]
        fields |= {"end_premise": len(self.premises), "first_action": len(self.actions)}
        # Of a rule's own actions on one link the last counts, as in SWMM.
        self.actions += [self._action(action) for action in reversed(rule.then)]
        fields["first_else"] = len(self.actions)
        self.actions += [self._action(action) for action in reversed(rule.otherwise)]
        self.rules.append(fields | {"end_action": len(self.actions)})

    def _premise(self, premise: Premise) -> Fields:
        timed = any(isinstance(term, Reading) and term.quantity.startswith("time_") for term in premise.left)
        return {
            "first": len(self.terms),
            "middle": self._add_formula(premise.left),
            "end": self._add_formula(premise.right),
            "relation": get_args(Relation).index(premise.relation),
            "alternative": premise.alternative,
            "per_second": premise.is_time / _DAY_S,
            "to_control": 24.0 if premise.is_time and timed else 1.0,  # a curve takes the time open in hours
        }

    def _add_formula(self, formula: Formula) -> int:
        self.terms += [self._term(term) for term in formula]
        return len(self.terms)

    def _term(self, term: float | Reading | Curve | str) -> Fields:
        if isinstance(term, str):
            return {"code": CODES.index(term)}
        if isinstance(term, Curve):
            self.over_time.add(term)
            return {"code": CODES.index("time"), "number": 1.0} | self._curves.span(term)
        if not isinstance(term, Reading):
            return {"code": CODES.index("number"), "number": term}
        if term.quantity in ("intensity", "past_rain"):
            rain = self._network.gauges[term.index].rain
            return self._term(_past_rain(rain, term.hours) if term.hours else _intensity(rain)) | {"number": term.scale}
        index = self.actuator(term.index) if term.quantity in get_args(LinkQuantity) else term.index
        through = self._curves.span(term.through) if term.through else {}
        return {"code": CODES.index(term.quantity), "index": index, "number": term.scale} | through

    def _action(self, action: Action) -> Fields:
        fields: Fields = {"actuator": self.actuator(action.link), "kind": layout.FIXED, "value": action.value}
        if action.by_time:
            self.over_time.add(action.by_time)
            fields |= {"kind": layout.BY_TIME} | self._curves.span(action.by_time)
        elif action.by_premise:
            fields |= {"kind": layout.BY_PREMISE} | self._curves.span(action.by_premise)
        elif action.pid:
            fields |= {"kind": layout.BY_PID} | dict(zip(("gain", "integral", "derivative"), action.pid, strict=True))
        return fields


def _initial_setting(link: Link) -> float:
    return link.setting * (link.running if isinstance(link, RatedLink) else 1)


def _actuator_fields(link: Link) -> Fields:
    fields = {
        "is_structure": not isinstance(link, Conduit),
        "well": link.from_node,
        "setting": _initial_setting(link),
        "target": _initial_setting(link),
        "applied": 1.0,
        "most": 1.0,
        "height": link.section.height_m if isinstance(link, Conduit) else 0.0,
        "travel": link.travel_s if isinstance(link, Orifice) else 0.0,
        "start_level": math.inf,
        "stop_level": -math.inf,
    }
    if isinstance(link, RatedLink) and link.is_pump:
        fields["most"] = math.inf
        fields["start_level"] = link.sill_level_m + (link.start_depth_m or math.inf)
        fields["stop_level"] = link.sill_level_m + (link.stop_depth_m or -math.inf)
    return fields


def _intensity(rain: Curve) -> Curve:
    times = np.unique(rain.x)
    edges = np.concatenate((times[:1] - 1, times, times[-1:] + 1))
    return Curve.steps(edges, np.diff(rain.at(edges)) / np.diff(edges))


def _past_rain(rain: Curve, hours: int) -> Curve:
    """As in SWMM, it is counted at each whole hour of the run, and from its start."""
    edges = _HOUR_S * np.arange(max(math.ceil(rain.x[-1] / _HOUR_S), 0) + hours + 3)
    return Curve.steps(edges, rain.at(edges[:-1]) - rain.at(np.maximum(edges[:-1] - hours * _HOUR_S, 0)))
