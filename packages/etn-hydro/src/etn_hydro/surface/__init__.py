"""The 2D shallow water equations on a raster: Godunov finite volumes, compiled with numba."""
