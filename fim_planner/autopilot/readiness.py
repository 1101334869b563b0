"""Why a search should not begin, though the autopilot would obey it."""

import math
from collections.abc import Sequence

import numpy as np

from fim_planner.autopilot.mismatch import TOLERANCE
from fim_planner.model.belief import Belief
from fim_planner.model.heights import Heights
from fim_planner.scenario.problem import Scenario

_OWN_LEVEL = 0.3  # of the separation, so that two aircraft which both err keep the rest


def too_far(belief: Belief, place: Sequence[float], max_distance: float) -> str:
    """Return a refusal if some target is not within `max_distance`, or else nothing."""
    distance = (np.linalg.norm(belief.means[:, :2] - place, axis=1) - belief.radii).max()
    if distance <= max_distance:
        return ""
    return (
        f"the area is {distance / 1e3:.1f} km away; "
        "check the origin and the prior, or raise max_distance"
    )


def too_low(
    heights: Heights, position: Sequence[float], least_share: float, taking_off: bool
) -> str:
    """Return a refusal, or nothing. Without terrain, it keeps the height at which it is engaged."""
    if not least_share:
        return ""
    share = max(least_share, 1.0 - TOLERANCE) if taking_off else least_share
    x, y, z = position
    if heights.terrain:
        z, datum = z - heights.ground_at(x, y), "the ground"
        least = max(share * heights.altitude, heights.terrain.clearance)
    else:
        # Targets in a valley must not excuse skimming the hill that home is on.
        above_home = share * flown if (flown := heights.flight_z(x, y)) > 0.0 else -math.inf
        least, datum = max(heights.ground_z + share * heights.altitude, above_home), "home"
    if z >= least:
        return ""
    state = "still taking off" if taking_off else "too low"
    remedy = "" if taking_off else "; or lower min_altitude_share"
    return f"{state}, climb to {least:.0f} m; it is {z:.0f} m above {datum}{remedy}"


def off_its_level(scenario: Scenario, position: Sequence[float], least_share: float) -> str:
    """Return a refusal if one of a fleet, which would keep its height, is near another's."""
    if not (scenario.fleet and least_share) or (
        scenario.terrain and scenario.aircraft.max_climb_rate
    ):
        return ""
    x, y, z = position
    error = z - scenario.heights.flight_z(x, y)
    if abs(error) <= _OWN_LEVEL * scenario.fleet.separation:
        return ""
    way = "descend" if error > 0.0 else "climb"
    return f"{way} {abs(error):.0f} m to its own level; each of the fleet has one"
