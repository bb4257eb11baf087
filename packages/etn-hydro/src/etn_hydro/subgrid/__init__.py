"""Surface water on blocks of terrain cells, with storage and flow sections taken from the cells themselves."""
