"""What a planner can be doing, in the words of its status."""

from enum import Enum


class Mode(Enum):
    TABLE = "flying the table's policy"
    REFINED = "flying the refined plan"
    OFF_GRID = "off the table's grid: flying toward the target"
    ORBIT = "the horizon has passed: orbiting the target"
    APPROACH = "far off: flying toward the belief"
    SEARCH = "searching"
    CLOSE = "closing in"
    DETOUR = "going round a zone"
    HOLD = "every target is found: holding"
    FAULT = "the planner has failed: circling"
