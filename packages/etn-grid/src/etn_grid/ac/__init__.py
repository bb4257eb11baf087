"""The exact AC equations: power flow, and the check of operations planned with the linear model."""
