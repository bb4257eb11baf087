"""A two-stage robust problem as arrays, and the solvers that work on arrays."""
