"""Grids, coordinate systems, and the raster, vector and NetCDF formats."""
