"""From a file of elevations to the ground, the heights and the airspace of a scenario."""
