"""The checked problem, its file, and the shipped ones."""
