"""How each thing on the map is drawn, from the bottom up. No two differ by colour alone."""

from dataclasses import dataclass

from etn_planner.report.palette import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, VERMILION

NAVY = "#0b3563"


@dataclass(frozen=True)
class Stroke:
    group: str
    legend: str
    colour: str
    width: float
    dash: tuple[int, int] | None = None


@dataclass(frozen=True)
class Marker:
    group: str
    legend: str
    shape: str
    """One of plotly's, which map.html also draws for the legend."""
    size: float
    fill: str
    edge: str = "white"


SYMBOLS: dict[str, Stroke | Marker] = {
    "road": Stroke("Roads", "Road", "#c2b8a8", 1.6),
    "prone": Stroke("Roads", "May flood", BLUE, 3.5, (2, 3)),
    "flooded": Stroke("Roads", "Flooded, passable", BLUE, 4),
    "closed": Stroke("Roads", "Closed by water", NAVY, 6.5),
    "driven": Stroke("Vehicles", "Route driven", PURPLE, 2.5, (3, 3)),
    "route": Stroke("Vehicles", "Route now", PURPLE, 3.5),
    "link": Stroke("Vehicles", "", GREY, 1, (2, 2)),
    "open": Stroke("Feeder", "Open line", INK, 1, (2, 4)),
    "dead": Stroke("Feeder", "No supply", ORANGE, 2.2, (7, 3)),
    "live": Stroke("Feeder", "Fed by the substation", INK, 1.8),
    "island": Stroke("Feeder", "Island on local supply", GREEN, 3.6),
    "failed": Stroke("Feeder", "", VERMILION, 1.8, (3, 3)),
    "node": Marker("Roads", "", "circle", 4, "#a59a88", "#a59a88"),
    "wet": Marker("Roads", "", "circle", 3, BLUE, BLUE),
    "barrier": Marker("Roads", "Road closure", "hourglass", 12, "white", NAVY),
    "point": Marker("Vehicles", "Connection point", "triangle-up", 12, "white", PURPLE),
    "site": Marker("Vehicles", "Staging site", "star", 16, "white", PURPLE),
    "served": Marker("Feeder", "Bus served", "circle", 8, INK),
    "reduced": Marker("Feeder", "Partly served", "diamond", 11, ORANGE),
    "dark": Marker("Feeder", "Not served", "circle", 8, "white", VERMILION),
    "substation": Marker("Feeder", "Substation", "square", 14, INK),
    "switch": Marker("Feeder", "Open switch", "square", 7, "white", INK),
    "change": Marker("Feeder", "Switch that moves", "square", 15, "rgba(240, 228, 66, 0.45)", INK),
    "fault": Marker("Feeder", "Failed line", "x", 14, VERMILION),
    "vehicle": Marker("Vehicles", "Vehicles", "circle", 11, PURPLE, INK),
}
