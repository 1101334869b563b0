"""One flight: the table's policy, and its refinement."""
