"""The entry point."""

import io
import sys


def main() -> None:
    """Run `etn`."""
    for stream in (sys.stdout, sys.stderr):
        # A street's name must not stop a command on a terminal that cannot show it.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        # Imported here so that Ctrl-C during start-up is as quiet as later.
        from etn_cli.app import app

        app(prog_name="etn")
    except KeyboardInterrupt:
        sys.exit(130)
