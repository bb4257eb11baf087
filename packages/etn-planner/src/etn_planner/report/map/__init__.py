"""The map with its time slider."""
