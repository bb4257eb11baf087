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
    """One of SHAPES."""
    size: float
    fill: str
    edge: str = "white"
    bar: bool = False
    """A white bar across it, as on a no-entry sign."""


SHAPES = {
    "circle": "M-5 0a5 5 0 1 0 10 0a5 5 0 1 0 -10 0",
    "square": "M-5 -5h10v10h-10z",
    "diamond": "M0 -6.5L6.5 0L0 6.5L-6.5 0z",
    "triangle-up": "M0 -6L6.5 4.5H-6.5z",
    "triangle-down": "M0 6L6.5 -4.5H-6.5z",
    "hexagon": "M0 -6l5 3v6l-5 3l-5 -3v-6z",
    "star": "M0 -7l1.7 4.7h5l-4 3l1.5 4.9l-4.2 -3l-4.2 3l1.5 -4.9l-4 -3h5z",
    "x": "M0 -2.6l3.4 -3.4l2.6 2.6l-3.4 3.4l3.4 3.4l-2.6 2.6l-3.4 -3.4l-3.4 3.4l-2.6 -2.6l3.4 -3.4l-3.4 -3.4l2.6 -2.6z",
}
SYMBOLS: dict[str, Stroke | Marker] = {
    "road": Stroke("Roads", "Road", "#c2b8a8", 1.6),
    "prone": Stroke("Roads", "May flood", BLUE, 5, (2, 2)),
    "flooded": Stroke("Roads", "Flooded, passable", SKY, 5),
    "closed": Stroke("Roads", "", BLUE, 8),
    "driven": Stroke("Vehicles", "Route driven", WINE, 1.8, (2, 3)),
    "casing": Stroke("Vehicles", "", "white", 6.5),
    "route": Stroke("Vehicles", "Route", WINE, 3.6, (9, 3)),
    "link": Stroke("Vehicles", "", GREY, 1, (2, 2)),
    "open": Stroke("Feeder", "Open line", INK, 1, (2, 4)),
    "dead": Stroke("Feeder", "No supply", ORANGE, 2.2, (7, 3)),
    "live": Stroke("Feeder", "Fed by the substation", INK, 1.8),
    "island": Stroke("Feeder", "Island on local supply", GREEN, 3.6),
    "failed": Stroke("Feeder", "", VERMILION, 1.8, (3, 3)),
    "barrier": Marker("Roads", "Closed by water", "circle", 15, BLUE, bar=True),
    "point": Marker("Vehicles", "Connection point", "triangle-up", 17, "white", WINE),
    "site": Marker("Vehicles", "Staging site", "star", 21, "white", WINE),
    "depot": Marker("Vehicles", "", "circle", 9, WINE),
    # Wider than a bus and under it, so that it does not hide the state of the bus that it feeds.
    "vehicle": Marker("Vehicles", "Vehicles", "circle", 18, PURPLE, WINE),
    "served": Marker("Feeder", "Bus served", "circle", 8, INK),
    "islanded": Marker("Feeder", "Served in an island", "hexagon", 12, GREEN),
    "reduced": Marker("Feeder", "Partly served", "diamond", 11, ORANGE),
    "dark": Marker("Feeder", "Not served", "circle", 9, "white", VERMILION),
    "substation": Marker("Feeder", "Substation", "square", 14, INK),
    "switch": Marker("Feeder", "Open switch", "square", 7, "white", INK),
    "change": Marker("Feeder", "Switch, with its step", "square", 15, "rgba(240, 228, 66, 0.45)", INK),
    "shield": Marker("Feeder", "Behind barriers", "hexagon", 17, "rgba(86, 180, 233, 0.45)", INK),
    "drowned": Marker("Feeder", "Flooded station", "triangle-down", 11, VERMILION),
    "fault": Marker("Feeder", "Failed line", "x", 14, VERMILION),
}
