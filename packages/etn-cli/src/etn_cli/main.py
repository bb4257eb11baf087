"""The entry point."""

import atexit
import gc
import io
import sys

OBJECTS_PER_COLLECTION = 20_000


def main() -> None:
    """Run `etn`."""
    for stream in (sys.stdout, sys.stderr):
        # A street's name must not stop a command on a terminal that cannot show it.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # Imports and models make objects by the million and little garbage. At the exit none is worth collecting.
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)
    try:
        # Imported here so that Ctrl-C during start-up is as quiet as later.
        from etn_cli.app import app

        app(prog_name="etn")
    except KeyboardInterrupt:
        sys.exit(130)
