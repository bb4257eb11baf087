"""A flood simulation: the surface and the sewers, with the water that enters them."""
