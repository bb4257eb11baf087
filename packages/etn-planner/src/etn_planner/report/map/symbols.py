"""How each thing on the map is drawn, from the bottom up. No two differ by colour alone."""

from dataclasses import dataclass

from etn_planner.report.palette import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, SKY, VERMILION, WINE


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
    bar: bool = False
    """A white bar across it, as on a no-entry sign."""


SYMBOLS: dict[str, Stroke | Marker] = {
    "road": Stroke("Roads", "Road", "#c2b8a8", 1.6),
    "prone": Stroke("Roads", "May flood", BLUE, 5, (2, 2)),
    "flooded": Stroke("Roads", "Flooded, passable", SKY, 5),
    "closed": Stroke("Roads", "", BLUE, 8),
    "driven": Stroke("Vehicles", "Route driven", WINE, 1.8, (2, 3)),
    "route": Stroke("Vehicles", "Route", WINE, 3.2, (9, 3)),
    "link": Stroke("Vehicles", "", GREY, 1, (2, 2)),
    "open": Stroke("Feeder", "Open line", INK, 1, (2, 4)),
    "dead": Stroke("Feeder", "No supply", ORANGE, 2.2, (7, 3)),
    "live": Stroke("Feeder", "Fed by the substation", INK, 1.8),
    "island": Stroke("Feeder", "Island on local supply", GREEN, 3.6),
    "failed": Stroke("Feeder", "", VERMILION, 1.8, (3, 3)),
    "node": Marker("Roads", "", "circle", 4, "#a59a88", "#a59a88"),
    "wet": Marker("Roads", "", "circle", 3, BLUE, BLUE),
    "barrier": Marker("Roads", "Closed by water", "circle", 15, BLUE, bar=True),
    "point": Marker("Vehicles", "Connection point", "triangle-up", 17, "white", WINE),
    "site": Marker("Vehicles", "Staging site", "star", 21, "white", WINE),
    # Wider than a bus and under it, so that it does not hide the state of the bus that it feeds.
    "vehicle": Marker("Vehicles", "Vehicles", "circle", 18, PURPLE, WINE),
    "served": Marker("Feeder", "Bus served", "circle", 8, INK),
    "islanded": Marker("Feeder", "Served in an island", "hexagon", 12, GREEN),
    "reduced": Marker("Feeder", "Partly served", "diamond", 11, ORANGE),
    "dark": Marker("Feeder", "Not served", "circle", 9, "white", VERMILION),
    "substation": Marker("Feeder", "Substation", "square", 14, INK),
    "switch": Marker("Feeder", "Open switch", "square", 7, "white", INK),
    "change": Marker("Feeder", "Switch that moves", "square", 15, "rgba(240, 228, 66, 0.45)", INK),
    "fault": Marker("Feeder", "Failed line", "x", 14, VERMILION),
}
