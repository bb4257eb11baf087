"""`etn report`."""

import json
from pathlib import Path
from typing import Annotated

import typer
from etn_contracts import FORMAT_VERSION
from etn_planner import write_report

from etn_cli.printing import say_path
from etn_cli.running import JsonOption


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The results of plan, dispatch, compare or evaluate.")],
    as_json: JsonOption = False,
) -> None:
    """Rebuild report.html, the orders and the map layer from the files in a result folder. The case is not needed."""
    page = write_report(folder)
    if as_json:
        typer.echo(json.dumps({"format_version": FORMAT_VERSION, "report": str(page)}, indent=2))
    else:
        say_path("Report", page)
