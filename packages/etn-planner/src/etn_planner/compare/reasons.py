"""Why coordinating the trucks with the power vehicles saves nothing in some storms."""

from collections.abc import Iterable, Sequence
from statistics import fmean

from etn_contracts import Deadline, Scenario, Trip

from etn_planner.compare.schemes import RESPONSE_GAP, Scheme
from etn_planner.model.problem import Problem
from etn_planner.solve.subproblem import with_slack
from etn_planner.wording import named

OUT_OF_TIME = "Time ran out before the reason was found."
BEATEN = (
    "The uncoordinated plan happens to cost less here. Plans are chosen by their worst case, and those are known only "
    "as closely as their bounds say. Its trucks could be coordinated too, which never costs more."
)
ALL_KINDS = "generator", "battery", "drainage"


def _nothing_to_coordinate(problem: Problem) -> str | None:
    """What a case lacks for coordination to mean anything."""
    kinds = {vehicle.kind for vehicle in problem.case.vehicles}
    if "drainage" not in kinds:
        return "The case has no drainage trucks."
    if kinds == {"drainage"} or not problem.bus_at:
        return "The case has no generator or battery to send, or no connection point for one."
    return None


def why_no_saving(planned: Scheme, no_trucks: Scheme, scenarios: Sequence[Scenario], deadline: Deadline) -> str:
    """Name the link that fails, from the mean cost over these scenarios.

    Coordination pays only if vehicles help, water delays them, pumps win that back, and uncoordinated pumps do not.
    """
    problem = planned.problem
    if reason := _nothing_to_coordinate(problem):
        return reason
    if not any(scenario.flooded_roads for scenario in scenarios):
        return "No road floods."
    try:
        cost = _mean(planned, scenarios, deadline)
        if _above(undrained := _mean(no_trucks, scenarios, deadline), cost):
            return (
                f"Drainage does help: with no trucks the cost would be {undrained:.4g} in place of {cost:.4g}. But "
                "trucks that only lower the water as far as they can do no worse."
            )
        if not _above(cost, 0.0):
            return "No load is lost, even with no trucks."
        on_dry = _on_dry_streets(planned)
        if _above(cost, dry := _mean(on_dry, list(map(_dried, scenarios)), deadline)):
            return (
                f"Water holds the vehicles up: with dry roads the cost would be {dry:.4g} in place of {cost:.4g}. But "
                f"the trucks win none of that back. {_obstacles(planned, on_dry, scenarios, deadline)}"
            ).rstrip()
        parked = Scheme(problem, planned.plan, idle=ALL_KINDS, violations=planned.violations)
        if not _above(_mean(parked, scenarios, deadline), cost):
            drowned = any(scenario.stations for scenario in scenarios)
            return (
                "Generators and batteries would save nothing even on dry roads: they cannot feed the lost load from "
                f"any connection point in time.{' Nothing can feed the load at a failed station.' * drowned}"
            )
        return _water_does_not_delay(planned, scenarios, deadline)
    except TimeoutError:
        return OUT_OF_TIME


def _above(cost: float, other: float) -> bool:
    return cost > with_slack(with_slack(other, RESPONSE_GAP))


def _mean(scheme: Scheme, scenarios: Sequence[Scenario], deadline: Deadline) -> float:
    costs = []
    for scenario in scenarios:
        costs.append(scheme.cost(scenario, deadline))
        if deadline.passed:
            raise TimeoutError
    return fmean(costs)


def _power_trips(scheme: Scheme, scenario: Scenario, deadline: Deadline) -> list[Trip]:
    """Only the trips that save load, since the best response recalls the others."""
    trucks = {vehicle.id for vehicle in scheme.problem.case.vehicles if vehicle.kind == "drainage"}
    return [trip for trip in scheme.best_response(scenario, deadline.part(0.5)).trips if trip.vehicle not in trucks]


def _flooded(roads: Iterable[str], scenario: Scenario) -> list[str]:
    return [road for road in dict.fromkeys(roads) if road in scenario.flooded_roads]


def _on_dry_streets(planned: Scheme) -> Scheme:
    """The water at the stations stays, and so do their outages."""
    study = planned.problem.study
    flooding = study.flooding.model_copy(update={"road_depth_m": {}, "node_depth_m": {}})
    return Scheme(Problem(study.model_copy(update={"flooding": flooding})), planned.plan, violations=planned.violations)


def _dried(scenario: Scenario) -> Scenario:
    return scenario.model_copy(update={"flooded_roads": ()})


def _obstacles(planned: Scheme, on_dry: Scheme, scenarios: Sequence[Scenario], deadline: Deadline) -> str:
    """What stops the trips that would be made on dry streets, in the scenario that water makes dearest."""
    problem = planned.problem
    wet = max(scenarios, key=lambda x: planned.cost(x, deadline) - on_dry.cost(_dried(x), deadline))
    trips, words = _power_trips(on_dry, _dried(wet), deadline), []
    if roads := _flooded((road for trip in trips for road in trip.roads), wet):
        peak_m = max(max(problem.study.flooding.road_depth_m.get(road, [0.0])) for road in roads)
        words.append(
            f"They pump too little or arrive too late for {named('road', roads, 3)}, with up to {peak_m:.2f} m."
        )
    if buses := sorted({problem.bus_at[x.destination] for x in trips if x.destination in problem.dry_from}):
        words.append(f"Deep water stands where vehicles would connect to {named('bus', buses, 3)}; pumps leave that.")
    return " ".join(words)


def _water_does_not_delay(planned: Scheme, scenarios: Sequence[Scenario], deadline: Deadline) -> str:
    reason = "Water does not delay the vehicles that matter: with dry roads the cost would be the same."
    if len(scenarios) > 1:
        return reason
    trips, routes = _power_trips(planned, scenarios[0], deadline), planned.problem.routes_from
    fastest = (road for x in trips for road in routes([x.origin])[x.origin, x.destination][0].roads)
    if waded := _flooded((road for trip in trips for road in trip.roads), scenarios[0]):
        return f"{reason} They get through {named('road', waded, 3)} in time."
    if avoided := _flooded(fastest, scenarios[0]):
        return f"{reason} They take a dry way round {named('road', avoided, 3)}."
    return f"{reason} No flooded road lies on their way."
