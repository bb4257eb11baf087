"""The outer loop and its master: the best plan against the scenarios found so far."""
