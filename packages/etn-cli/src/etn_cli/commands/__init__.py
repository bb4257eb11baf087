"""One module for each top-level command, imported only when that command runs."""
