"""Tables: from CSV or xlsx to cells, rows and records, and back to CSV."""
