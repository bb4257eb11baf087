"""Names for road nodes that a driver can find, and that tell them apart."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable

from etn_contracts import Road, RoadNetwork

# A cross street that is further off than this does not help to find a place.
NEAR_M = 1500.0


class Addresses:
    def __init__(self, network: RoadNetwork) -> None:
        self._points = {node.id: (node.x, node.y) for node in network.nodes}
        self.roads_at: dict[str, list[Road]] = defaultdict(list)
        for road in network.roads:
            self.roads_at[road.from_node].append(road)
            self.roads_at[road.to_node].append(road)

    def distinct(self, nodes: Iterable[str]) -> dict[str, str]:
        """No two alike, but empty where no street has a name."""
        names = {node: self.of(node) for node in nodes}
        count = Counter(names.values())
        return {node: f"{name} (node {node})" if name and count[name] > 1 else name for node, name in names.items()}

    def of(self, node: str) -> str:
        """`High Street / Mill Lane`, or `High Street, 200 m east of Mill Lane`, or else by the street's nearer end."""
        own = self._streets(node)
        if len(own) > 1:
            return " / ".join(own[:2])
        if crossing := self._nearest(node, lambda other: bool(set(self._streets(other)) - set(own)), NEAR_M):
            metres, other = crossing
            streets = " / ".join([name for name in self._streets(other) if name not in own][:2])
            side = self._side(node, other)
            return ", ".join([*own, f"{distance(metres)} {f'{side} of' if side else 'from'} {streets}"])
        if own and (end := self._nearest(node, lambda other: len(self._along(other, own[0])) == 1, street=own[0])):
            metres, other = end
            (road,) = self._along(other, own[0])
            which = f"{self._side(other, _far_end(road, other))} end".strip()
            return f"{own[0]}, {distance(metres)} from its {which}" if metres else f"{own[0]}, {which}"
        return "".join(own)

    def _streets(self, node: str) -> list[str]:
        """One that runs through comes before one that ends here."""
        return [name for name, _ in Counter(road.name for road in self.roads_at[node] if road.name).most_common()]

    def _along(self, node: str, street: str) -> list[Road]:
        return [road for road in self.roads_at[node] if not street or road.name == street]

    def _nearest(
        self, origin: str, wanted: Callable[[str], bool], within_m: float = float("inf"), street: str = ""
    ) -> tuple[float, str] | None:
        frontier, seen = [(0.0, origin)], set()
        while frontier and frontier[0][0] <= within_m:
            metres, node = heapq.heappop(frontier)
            if wanted(node):
                return metres, node
            if node not in seen:
                seen.add(node)
                for road in self._along(node, street):
                    heapq.heappush(frontier, (metres + road.length_m, _far_end(road, node)))
        return None

    def _side(self, node: str, other: str) -> str:
        """Of `other`, on which `node` lies. Empty without coordinates."""
        (x, y), (other_x, other_y) = self._points[node], self._points[other]
        if x is None or y is None or other_x is None or other_y is None or (x, y) == (other_x, other_y):
            return ""
        if abs(x - other_x) > abs(y - other_y):
            return "east" if x > other_x else "west"
        return "north" if y > other_y else "south"


def distance(metres: float) -> str:
    return f"{metres / 1000:.1f} km" if metres >= 995 else f"{max(round(metres, -1), 10):.0f} m"


def _far_end(road: Road, node: str) -> str:
    return road.to_node if road.from_node == node else road.from_node
