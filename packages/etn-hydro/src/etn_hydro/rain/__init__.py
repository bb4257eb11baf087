"""Rain over time: from a table, a design storm or a gridded forecast."""
