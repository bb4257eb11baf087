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
