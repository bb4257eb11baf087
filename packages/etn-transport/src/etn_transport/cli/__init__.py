"""The `etn transport` commands."""

import typer

from etn_transport.cli.info import info
from etn_transport.cli.route import route

app = typer.Typer(help="Read street networks, and find routes through flood water.", no_args_is_help=True)
app.command()(info)
app.command()(route)
