"""The `etn` command: it parses, calls and prints."""
