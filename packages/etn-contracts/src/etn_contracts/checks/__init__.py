"""The rules that span fields, rows and tables."""
