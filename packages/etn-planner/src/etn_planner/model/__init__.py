"""The tri-level model: grid and roads joined into plans, scenarios and responses."""
