"""The fields of a street layer. Every package that reads one must agree on its ids, bridges and tunnels."""
