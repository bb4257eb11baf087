"""The `etn hydro` commands."""

from etn_hydro.cli.commands import app

__all__ = ["app"]
