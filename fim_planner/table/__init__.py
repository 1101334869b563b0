"""The value table: its grid, its solution, its file and its cache."""
