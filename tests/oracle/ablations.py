"""Each takes one feature out of a case. If the optimum moves, a model that got the feature wrong would be noticed."""


def changed(record, **fields):
    return record.model_copy(update=fields)


def with_feeder(case, **fields):
    return changed(case, feeder=changed(case.feeder, **fields))


def with_each(case, table, **fields):
    return with_feeder(case, **{table: tuple(changed(row, **fields) for row in getattr(case.feeder, table))})


def with_storm(case, **fields):
    return changed(case, storms={case.default_storm: changed(case.storms[case.default_storm], **fields)})


def with_vehicles(case, kind, **fields):
    return changed(case, vehicles=tuple(changed(v, **fields) if v.kind == kind else v for v in case.vehicles))


def earliest_onset_only(case):
    first, _ = case.storms[case.default_storm].onset_periods
    return with_storm(case, onset_periods=(first, first))


def one_line_spared(case):
    most = len(case.feeder.lines) - 1
    if case.storms[case.default_storm].max_failed_lines <= most:
        return case
    return with_storm(case, min_failed_lines=most, max_failed_lines=most)


def no_leading_load(case):
    return with_feeder(case, buses=tuple(changed(bus, q_mvar=max(bus.q_mvar, 0)) for bus in case.feeder.buses))


def one_substation(case):
    first, *others = case.feeder.buses
    return with_feeder(case, buses=(first, *(changed(bus, substation_pu=None) for bus in others)))


def with_delay(case, old, new):
    if case.settings.switch_delay_periods != old:
        return case
    return changed(case, settings=changed(case.settings, switch_delay_periods=new))


ABLATIONS = {
    "free onset": earliest_onset_only,
    "battery power": lambda case: with_vehicles(case, "battery", power_kw=0),
    "battery energy": lambda case: with_vehicles(case, "battery", energy_kwh=10_000),
    "voltage limits": lambda case: with_feeder(case, v_min_pu=0.5, v_max_pu=1.5),
    "ratings": lambda case: with_each(case, "lines", rating_mva=None),
    "ramps": lambda case: with_each(case, "generators", ramp_mw_per_h=None),
    "wind": lambda case: with_feeder(case, generators=tuple(g for g in case.feeder.generators if g.kind != "wind")),
    "capacitors": lambda case: with_each(case, "buses", capacitor_mvar=0),
    "leading load": no_leading_load,
    "two substations": one_substation,
    "flooding": lambda case: with_storm(case, min_flooded_roads=0, max_flooded_roads=0),
    "closure": lambda case: changed(case, speed_curve=changed(case.speed_curve, closure_depth_m=0.5)),
    "drainage": lambda case: with_vehicles(case, "drainage", drain_m_per_h=0),
    "point capacity": lambda case: changed(
        case, connection_points=tuple(changed(point, capacity_kw=10_000) for point in case.connection_points)
    ),
    "every line out": one_line_spared,
    "switch delay 0": lambda case: with_delay(case, 0, 1),
    "switch delay 1": lambda case: with_delay(case, 1, 0),
    "switch delay 2": lambda case: with_delay(case, 2, 1),
    "lower budgets": lambda case: with_storm(case, min_failed_lines=0, min_flooded_roads=0),
}


def with_settings(case, **fields):
    return changed(case, settings=changed(case.settings, **fields))


def with_rows(case, table, change):
    """`change` gives the new fields of a row."""
    return with_feeder(case, **{table: tuple(changed(row, **change(row)) for row in getattr(case.feeder, table))})


def without_gear(case, kind):
    return with_rows(case, "lines", lambda line: {"switch": "none"} if line.switch == kind else {})


def without_station(case, chosen):
    return with_rows(case, "buses", lambda bus: {"station": False} if chosen(bus) else {})


def with_barriers(case, **fields):
    return changed(case, barriers=case.barriers and changed(case.barriers, **fields))


def level_substations(case):
    first_pu = case.feeder.buses[0].substation_pu
    return with_rows(case, "buses", lambda bus: {"substation_pu": bus.substation_pu and first_pu})


def dried(flooding, nodes):
    depths_m = flooding.node_depth_m or {}
    return changed(flooding, node_depth_m={node: each for node, each in depths_m.items() if node not in nodes})


GRID_ABLATIONS = {
    "zones": lambda case: with_settings(case, fault_zones=False),
    "fuses": lambda case: without_gear(case, "fuse"),
    "manual switches": lambda case: without_gear(case, "manual"),
    "manual delay": lambda case: with_settings(case, manual_switch_min=0),
    "line phases": lambda case: with_each(case, "lines", phases="abc"),
    "load phases": lambda case: with_each(case, "buses", phases=None),
    "taps": lambda case: with_settings(case, taps=False),
    "regulators": lambda case: with_each(case, "lines", tap_min=None, tap_max=None),
    "grid forming": lambda case: with_settings(case, grid_forming=False),
    "forming unit": lambda case: with_each(case, "generators", grid_forming=False),
    "ramped follower": ABLATIONS["ramps"],
    "negative reactance": lambda case: with_rows(case, "lines", lambda line: {"x_ohm": max(line.x_ohm, 0)}),
    "leading load": no_leading_load,
    "reactive load": lambda case: with_rows(case, "buses", lambda bus: {} if bus.p_mw else {"q_mvar": 0}),
    "unequal substations": level_substations,
    "wide weights": lambda case: with_rows(case, "buses", lambda bus: {"weight": min(bus.weight, 10)}),
    "parallel lines": lambda case: with_rows(case, "lines", lambda x: {"switch": "none"} if x.id == "twin" else {}),
    "onsets in a zone": lambda case: earliest_onset_only(case) if case.settings.fault_zones else case,
}

FLOOD_ABLATIONS = {
    "barriers": lambda case: changed(case, barriers=None),
    "barrier height": lambda case: with_barriers(case, height_m=5),
    "barrier crews": lambda case: with_barriers(case, crews=9),
    "barriers needed": lambda case: with_each(case, "buses", barriers_needed=1),
    "flooded substation": lambda case: without_station(case, lambda bus: bus.substation_pu),
    "no station": lambda case: with_each(case, "buses", station=None),
    "own fragility": lambda case: with_each(case, "buses", fragility_median_m=None, fragility_slope_per_m=None),
    "repair time": lambda case: changed(case, fragility=changed(case.fragility, repair_h=((1.0, 0.0),))),
    "confidence": lambda case: with_storm(case, confidence=0.99),
    "unequal periods": lambda case: with_settings(case, period_lengths_min=()),
    "pumps": lambda case: with_vehicles(case, "drainage", pump_m3_h=0),
    "line budget": lambda case: with_storm(case, max_failed_lines=0),
    "zones on top": GRID_ABLATIONS["zones"],
}

WATER_ABLATIONS = {
    "dry site": lambda flooding: dried(flooding, "ab") if flooding.node_depth_m else flooding,
    "dry work": lambda flooding: dried(flooding, "de") if flooding.node_depth_m else flooding,
    "node depth from roads": lambda flooding: dried(flooding, ""),
    "pond area": lambda flooding: changed(flooding, pond_area_m2={}),
}

# Rules that no input turns off: what to replace in the oracle, and by what.
RULE_ABLATIONS = {
    "no load": ("oracle.grid.holds_no_load", lambda *_: True),
    "rising water": ("oracle.roads.Traffic.rises", lambda *_: False),
    "route around deep water": ("oracle.roads.Traffic.around_deep_water", lambda *_: []),
}
