"""Column-and-constraint generation for the storm model."""
