"""The stress test: a plan and no preparation, on the same sampled storms."""
