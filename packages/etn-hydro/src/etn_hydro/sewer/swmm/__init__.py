"""Reading EPA SWMM input files."""
