"""The study: the coordinated plan beside one without coordination, and beside no preparation."""
