"""A reader for each format of street file. Each gives the ways with their tags, as the file has them."""
