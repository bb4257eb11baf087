"""The arguments that both commands take."""

from pathlib import Path
from typing import Annotated

import typer

RoadsFile = Annotated[
    Path,
    typer.Argument(help="A GIS layer, OSM XML or PBF, GraphML, TNTP, a table or a case folder."),
]
Crs = Annotated[str | None, typer.Option(help="The file's coordinate system, such as EPSG:25832; overrides its own.")]
Layer = Annotated[str | None, typer.Option(help="The layer with the streets, if there are several.")]
LengthUnit = Annotated[str | None, typer.Option(help="Of a TNTP file: km, mi, m or ft.")]
TimeUnit = Annotated[str | None, typer.Option(help="Of a TNTP file: min, h or s.")]
SnapM = Annotated[float, typer.Option(help="Join the loose end of a line to a street this near.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print only JSON.")]
