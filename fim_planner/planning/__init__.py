"""From a scenario to turn rates: the value table, its policy and the refinement."""
