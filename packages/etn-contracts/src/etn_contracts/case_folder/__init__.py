"""A case as a folder: case.toml and the tables that it names."""
