"""The parts of cases/town. A place is a column and a row of its street grid, counted from the south-west."""
