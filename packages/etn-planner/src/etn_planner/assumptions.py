"""What a result rests on, in words."""

from etn_planner.model.study import Study


def assumptions_of(study: Study) -> tuple[str, ...]:
    case, settings = study.case, study.case.settings
    model = (
        "The response is taken to know every outage and flooded road from the first period on.",
        "Costs and bounds are for the linear, lossless grid model; the AC check says what that leaves out.",
        f"Vehicles choose among {settings.routes_per_pair} routes to each place and one that avoids flooding, and meet "
        f"the depths of the period in which they leave. A road closes above {case.speed_curve.closure_depth_m:g} m.",
    )
    notes = *case.assumptions, *case.feeder.notes, *case.roads.notes, *study.flooding.notes, *model
    return tuple(dict.fromkeys(notes))
