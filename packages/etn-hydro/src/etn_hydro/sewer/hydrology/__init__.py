"""Water that rain sends to the sewers: runoff from subcatchments, and rainfall-dependent inflow."""
