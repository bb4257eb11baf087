"""Branch and price, for problems in which the objective alone is uncertain."""
