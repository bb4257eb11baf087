"""The formats of gridded rain."""
