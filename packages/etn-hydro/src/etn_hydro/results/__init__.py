"""Running a simulation into a folder of results, and reading that folder again."""
