import itertools
import random

import pytest
from etn_contracts import Road, RoadNetwork, RoadNode, SpeedCurve, StagingSite, Vehicle
from etn_transport import (
    Group,
    Roadway,
    add_dispatch,
    add_staging,
    candidate_routes,
    drained_depths,
    earliest_trips,
    staging_faults,
)
from pyscipopt import Model, quicksum

GENERATOR = Vehicle(id="G", kind="generator", depot="0", power_kw=100, setup_min=3)
TRUCKS = [Vehicle(id=f"D{i}", kind="drainage", depot="0", drain_m_per_h=0.3, setup_min=2) for i in range(2)]


def flooded_street(seed):
    """A street of five nodes with one long bypass, and the connection point at its far end."""
    chance = random.Random(seed)
    ends = [(0, 1, 1500), (1, 2, 1500), (2, 3, 1500), (3, 4, 1500), (1, 3, 20_000)]
    roads = [
        Road(id=f"{a}-{b}", from_node=str(a), to_node=str(b), length_m=m * chance.uniform(0.5, 2), speed_kmh=30)
        for a, b, m in ends
    ]
    nodes = [str(i) for i in range(5)]
    network = RoadNetwork(nodes=[RoadNode(id=node) for node in nodes], roads=roads)
    rise = {
        road.id: [chance.uniform(0.15, 0.45)] + [chance.uniform(-0.04, 0.04) for _ in range(7)]
        for road in chance.sample(roads[:4], 3)
    }
    return Roadway(
        roads={road.id: road for road in roads},
        curve=SpeedCurve(kind="pregnolato" if seed % 3 == 0 else "tanh"),
        routes=candidate_routes(network, ["0"], nodes, flood_prone=rise),
        periods=range(1, 9),
        period_min=15,
        rise_m=rise,
        point_capacity_kw={"4": 100},
        drainage_sites=nodes,
    )


def working_periods(trips):
    return sum(9 - trip.work_period for trip in trips if trip.vehicle == "G")


def new_model():
    model = Model()
    model.hideOutput()
    return model


def test_the_model_equals_enumeration_of_truck_destinations():
    helped = 0
    for seed in range(25):
        roadway, model = flooded_street(seed), new_model()
        groups = [Group(kind=kind[0], vehicles=kind, origin="0") for kind in ([GENERATOR], TRUCKS)]
        dispatch = add_dispatch(model, roadway, groups)
        model.setObjective(quicksum(dispatch.working(GENERATOR).values()), "maximize")
        model.optimize()
        best = max(
            working_periods(earliest_trips(roadway, [(GENERATOR, "0", "4"), *zip(TRUCKS, "00", sites, strict=True)]))
            for sites in itertools.combinations_with_replacement(roadway.drainage_sites, 2)
        )
        assert working_periods(dispatch.trips()) == round(model.getObjVal()) == best, seed
        for trip in dispatch.trips():
            assert trip.travel_min + 2 <= 15 * (trip.work_period - trip.depart_period) + 1e-6
        helped += best > working_periods(earliest_trips(roadway, [(GENERATOR, "0", "4")]))
        relaxed = new_model()
        at_work = add_dispatch(relaxed, roadway, groups, optimistic=True).working(GENERATOR)
        relaxed.setObjective(quicksum(at_work.values()), "maximize")
        relaxed.optimize()
        assert round(relaxed.getObjVal()) >= best, seed
    assert helped >= 10


def test_the_least_water_in_the_model_is_what_its_trips_leave():
    roadway, model = flooded_street(1), new_model()
    dispatch = add_dispatch(model, roadway, [Group(kind=TRUCKS[0], vehicles=TRUCKS, origin="0")], drain_all=True)
    model.setObjective(dispatch.total_depth_m())
    model.optimize()
    left, undrained = (sum(map(sum, drained_depths(roadway, TRUCKS, x).values())) for x in (dispatch.trips(), ()))
    assert left == pytest.approx(model.getObjVal())
    assert left < undrained


SITES = [StagingSite(node="near", capacity=1), StagingSite(node="far", capacity=5)]
DRIVE_MIN = {("0", "near"): 10.0, ("0", "far"): 50.0}


def test_staging_fills_the_sites_in_reach():
    model = new_model()
    staging = add_staging(model, [TRUCKS], SITES, DRIVE_MIN, 60)
    model.setObjective(quicksum(group.count * DRIVE_MIN["0", group.origin] for group in staging.groups))
    model.optimize()
    assert sorted(staging.staging().values()) == ["far", "near"]
    assert staging_faults(TRUCKS, SITES, DRIVE_MIN, 60) == []


@pytest.mark.parametrize(
    ("sites", "drive_min", "warning_min", "words"),
    [
        (SITES[:1], DRIVE_MIN, 60, "2 vehicles but room for 1"),
        (SITES, DRIVE_MIN, 5, "too far away: the nearest staging site takes 10 min"),
        (SITES, {}, 60, "no road to any staging site"),
        (SITES, DRIVE_MIN, 20, 'only 1 of 2 vehicles fit; raise the capacity at "near"'),
    ],
)
def test_impossible_staging_says_why(sites, drive_min, warning_min, words):
    (fault,) = staging_faults(TRUCKS, sites, drive_min, warning_min)
    assert words in fault.message
