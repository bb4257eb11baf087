"""Upper bounds for a plan: a compiled search that builds a feasible response to every scenario, or to whole families.

docs/solving.md gives the argument. The kernels allocate nothing, and release the GIL.
"""
