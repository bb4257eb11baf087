import random

import pytest
from etn_contracts import InputError, Road, RoadNetwork, RoadNode
from etn_transport import Route, candidate_routes


def network_of(rows, extra_nodes=()):
    roads = [
        Road(id=f"r{k}", from_node=a, to_node=b, length_m=1000 * minutes, speed_kmh=60, one_way=one_way)
        for k, (a, b, minutes, one_way) in enumerate(rows)
    ]
    nodes = sorted({*extra_nodes, *(end for row in rows for end in row[:2])})
    return RoadNetwork(nodes=[RoadNode(id=node) for node in nodes], roads=roads)


def every_route(network, node, destination, seen=()):
    if node == destination:
        yield 0.0, ()
        return
    for road in network.roads:
        for tail, head in [(road.from_node, road.to_node), (road.to_node, road.from_node)][: 2 - road.one_way]:
            if tail == node != head and head not in seen:
                for minutes, rest in every_route(network, head, destination, (*seen, node)):
                    yield minutes + road.free_min, (road.id, *rest)


@pytest.mark.parametrize("seed", range(40))
def test_small_networks_agree_with_enumeration(seed):
    rng = random.Random(seed)
    nodes = list("abcdef")
    draw = (lambda: rng.randint(1, 3)) if seed % 2 else (lambda: rng.uniform(1, 9))
    rows = [(rng.choice(nodes), rng.choice(nodes), draw(), rng.random() < 0.3) for _ in range(rng.randint(0, 13))]
    network = network_of(rows, nodes)
    prone = {road.id for road in network.roads if rng.random() < 0.4}
    count = rng.randint(1, 6)
    for (origin, end), routes in candidate_routes(network, nodes[:3], nodes, flood_prone=prone, count=count).items():
        known = sorted(every_route(network, origin, end))
        safe = [minutes for minutes, roads in known if prone.isdisjoint(roads)]
        assert len({route.roads for route in routes}) == len(routes) <= count + 1
        assert {route.roads for route in routes} <= {roads for _, roads in known}
        assert [route.free_min for route in routes[:count]] == pytest.approx([minutes for minutes, _ in known[:count]])
        assert [route.free_min for route in routes if prone.isdisjoint(route.roads)][:1] == pytest.approx(safe[:1])


def test_staying_and_unreachable():
    routes = candidate_routes(network_of([("a", "b", 1, True)]), ["b"], ["a", "b"])
    assert routes == {("b", "a"): (), ("b", "b"): (Route("b", "b", (), 0.0),)}


def test_large_networks_get_alternatives_that_flood_apart():
    crossings = [("a", "b", minutes, False) for minutes in (1, 5, 9, 20)]
    lanes = [("b", "c", 1 + k / 1000, False) for k in range(250)]
    routes = candidate_routes(network_of(crossings + lanes), "a", "c", flood_prone={"r0", "r1", "r2"}, count=2)
    assert [route.roads for route in routes["a", "c"]] == [("r0", "r4"), ("r1", "r4"), ("r3", "r4")]


def test_unknown_node_is_named():
    with pytest.raises(InputError, match=r'no road node "markt".*"market"'):
        candidate_routes(network_of([("market", "b", 1, False)]), ["markt"], ["b"])
