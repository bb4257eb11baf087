"""Every way in which the power vehicles can arrive, found by trying every use of the drainage trucks."""

from itertools import product
from math import inf

from etn_transport import candidate_routes, travel_secants

from oracle.forecast import deepest, last_deep_period


def flood_prone_roads(case, flooding):
    limit_m = case.settings.flood_prone_depth_m
    return [road.id for road in case.roads.roads if max(flooding.road_depth_m.get(road.id, (0,))) > limit_m]


def dry_minutes(network, origin):
    """Bellman-Ford."""
    minutes = {node.id: inf for node in network.nodes} | {origin: 0.0}
    for _, road in product(network.nodes, network.roads):
        minutes[road.to_node] = min(minutes[road.to_node], minutes[road.from_node] + road.free_min)
        if not road.one_way:
            minutes[road.from_node] = min(minutes[road.from_node], minutes[road.to_node] + road.free_min)
    return minutes


def paths(roads, origin, destination, visited=()):
    """Every loop-free way along these roads."""
    if origin == destination:
        yield ()
        return
    for road in roads:
        for start, end in [(road.from_node, road.to_node), (road.to_node, road.from_node)][: 2 - road.one_way]:
            if start == origin and end not in visited:
                yield from ((road, *rest) for rest in paths(roads, end, destination, (*visited, origin)))


class Traffic:
    """A job is a node and the first period of work there, or None for a vehicle that stays."""

    def __init__(self, case, flooding):
        self.case, self.flooding = case, flooding
        self.roads = {road.id: road for road in case.roads.roads}
        self.secants = {road.id: travel_secants(road, case.speed_curve) for road in case.roads.roads}
        self.trucks = [vehicle for vehicle in case.vehicles if vehicle.kind == "drainage"]
        self.sources = [vehicle for vehicle in case.vehicles if vehicle.kind != "drainage"]
        prone = flood_prone_roads(case, flooding)
        self.drainage_sites = self.ends(prone)
        assert len(self.drainage_sites) <= case.settings.max_drainage_sites, "the oracle does not shortlist sites"
        candidates = candidate_routes(
            case.roads,
            [site.node for site in case.staging_sites],
            [*self.drainage_sites, *(point.node for point in case.connection_points)],
            flood_prone=prone,
            count=case.settings.routes_per_pair,
        )
        self.cautious = case.storms[case.default_storm].confidence is not None
        self.routes = {
            pair: [route.roads for route in routes] + self.around_deep_water(*pair)
            for pair, routes in candidates.items()
        }
        self.last_deep = {node.id: last_deep_period(case, flooding, node.id) for node in case.roads.nodes}

    def around_deep_water(self, origin, destination):
        if not self.cautious:
            return []
        limit_m = self.case.speed_curve.closure_depth_m
        shallow = [road for road in self.case.roads.roads if deepest(self.flooding.road_depth_m, road.id) <= limit_m]
        ways = sorted(paths(shallow, origin, destination), key=lambda way: sum(road.free_min for road in way))
        return [tuple(road.id for road in way) for way in ways[:1]]

    def ends(self, roads):
        return sorted({node for road in roads for node in (self.roads[road].from_node, self.roads[road].to_node)})

    def arrivals(self, staging, flooded):
        """The jobs of the power vehicles that no others beat. Arriving early never hurts, since a unit can idle."""
        found = set()
        for depths in self.attainable_depths(staging, flooded):
            options = [self.power_jobs(vehicle, staging[vehicle.id], depths) for vehicle in self.sources]
            found.update(filter(self.fits_points, product(*options)))
        best = (jobs for jobs in found if not any(other != jobs and no_later(other, jobs) for other in found))
        return sorted(best, key=repr)

    def attainable_depths(self, staging, flooded):
        """Suppose each set of jobs for the trucks, and keep those that they can get to under the resulting depths."""
        for jobs in product(*(self.truck_jobs(truck, staging[truck.id], flooded) for truck in self.trucks)):
            busy = [(truck, *job) for truck, job in zip(self.trucks, jobs, strict=True) if job]
            depths = {road: self.depths(road, busy) for road in flooded}
            if all(self.first_period(truck, staging[truck.id], node, depths) <= first for truck, node, first in busy):
                yield depths

    def truck_jobs(self, truck, origin, flooded):
        sites = [node for node in self.ends(flooded) if node in self.drainage_sites]
        periods = range(1, self.case.settings.periods + 1)
        return [
            None,
            *((node, t) for node in sites for t in periods if t >= self.first_period(truck, origin, node, {})),
        ]

    def power_jobs(self, vehicle, origin, depths):
        jobs = (
            (each.node, self.first_period(vehicle, origin, each.node, depths)) for each in self.case.connection_points
        )
        return [None, *(job for job in jobs if job[1] <= self.case.settings.periods)]

    def fits_points(self, jobs):
        pairs = [(vehicle, job[0]) for vehicle, job in zip(self.sources, jobs, strict=True) if job]
        return all(
            sum(vehicle.power_kw for vehicle, node in pairs if node == point.node) <= point.capacity_kw
            for point in self.case.connection_points
        )

    def depths(self, road, busy):
        ends = (self.roads[road].from_node, self.roads[road].to_node)
        depths, depth_m, before_m = [], 0.0, 0.0
        for period, forecast_m in enumerate(
            self.flooding.road_depth_m.get(road, [0.0] * self.case.settings.periods), 1
        ):
            rate = sum(self.rate(truck, road) for truck, node, first in busy if node in ends and first <= period)
            depth_m = max(0.0, depth_m + forecast_m - before_m - rate * self.case.settings.length_min(period) / 60)
            before_m = forecast_m
            depths.append(depth_m)
        return depths

    def rate(self, truck, road):
        own_m2 = self.roads[road].length_m * (self.roads[road].width_m or 7)
        return truck.pump_m3_h / self.flooding.pond_area_m2.get(road, own_m2) or truck.drain_m_per_h

    def first_period(self, vehicle, origin, destination, depths):
        settings, first = self.case.settings, inf
        departures = range(self.last_deep[destination] + 1, settings.periods + 1)
        for route, leaves in product(self.routes[origin, destination], departures):
            travel_min = sum(self.minutes(road, depths[road][leaves - 1] if road in depths else None) for road in route)
            ready_min = settings.start_min(leaves) + travel_min + vehicle.setup_min
            works = next((t for t in departures if settings.start_min(t) >= ready_min - 1e-8), inf)
            if works < first and not any(self.rises(road, leaves, works) for road in route if road in depths):
                first = works
        return first

    def rises(self, road, leaves, works):
        if not self.cautious or road not in self.flooding.road_depth_m:
            return False
        forecast_m = dict(enumerate(self.flooding.road_depth_m[road], 1))
        limit_m = max(self.case.speed_curve.closure_depth_m, forecast_m[leaves])
        return any(forecast_m[period] > limit_m for period in range(leaves + 1, works))

    def minutes(self, road, depth_m):
        if depth_m is None:
            return self.roads[road].free_min
        if depth_m > self.case.speed_curve.closure_depth_m + 1e-9:
            return inf
        return max(slope * depth_m + intercept for slope, intercept in self.secants[road])


def no_later(jobs, others):
    return all(
        other is None or (job is not None and job[0] == other[0] and job[1] <= other[1])
        for job, other in zip(jobs, others, strict=True)
    )
