"""What a result rests on, in words."""

from etn_planner.model.study import Study


def assumptions_of(study: Study) -> tuple[str, ...]:
    case, settings = study.case, study.case.settings
    model: tuple[str, ...] = (
        "The response is taken to know every outage and flooded road from the first period on.",
        "Costs and bounds are for the linear, lossless grid model; the AC check says what that leaves out.",
        f"Vehicles choose among {settings.routes_per_pair} routes to each place and one that avoids flooding, and meet "
        f"the depths of the period in which they leave. A road closes above {case.speed_curve.closure_depth_m:g} m.",
    )
    model += _rules(study)
    notes = *case.assumptions, *case.feeder.notes, *case.roads.notes, *study.flooding.notes, *model, *_sizes(study)
    return tuple(dict.fromkeys(notes))


def _rules(study: Study) -> tuple[str, ...]:
    case, settings, said = study.case, study.case.settings, []
    if settings.fault_zones:
        said.append(
            f"A fault takes out its zone. Manual switches around it are open after {settings.manual_switch_min:g} min; "
            "their crews are not routed, and a manual tie stays open."
        )
    else:
        said.append("A failed line isolates itself, as if it had a switch at each end; see fault_zones.")
    if not settings.grid_forming and not all(unit.forms_grid for unit in case.feeder.generators):
        said.append("Wind and solar units are taken to run an island by themselves; see grid_forming.")
    if not settings.taps and any(line.tap_ratio != 1 or line.tap_min for line in case.feeder.lines):
        said.append("Only the AC check sees transformer taps and regulators; see taps.")
    if study.storm.confidence:
        said.append(
            f"Stations fail independently, half of them under {case.fragility.median_m:g} m of water unless a bus says "
            f"otherwise. A road's forecast depth has an error of {study.storm.depth_error_m:g} m."
        )
    return tuple(said)


def _sizes(study: Study) -> list[str]:
    roads, (height_m, weight_t) = study.case.roads.roads, study.largest_vehicle
    said = []
    if barred := sum(not road.admits(height_m, weight_t) for road in roads):
        size = " and ".join(f"{value:g} {unit}" for value, unit in ((height_m, "m"), (weight_t, "t")) if value)
        said.append(
            f"Every route fits the largest vehicle ({size}), which rules out {barred:,} of {len(roads):,} roads for "
            "smaller ones too. The bounds hold for these routes."
        )
    for field, size_stated, limited in (
        ("height_m", height_m, sum(road.max_height_m is not None for road in roads)),
        ("weight_t", weight_t, sum(road.max_weight_t is not None for road in roads)),
    ):
        if limited and not size_stated:
            said.append(f"No vehicle states its {field}, so that limit is ignored on {limited:,} of the roads.")
    return said
