"""Foresee a flight as the guard will let it be flown, going round what is in the way."""

import math
from collections.abc import Callable

import numpy as np

from fim_planner.model.aircraft import fly_arc, wrap_angle
from fim_planner.numerics.arrays import Array, Pose
from fim_planner.planning.airspace.escape import stand_offs
from fim_planner.planning.airspace.guard import Guard
from fim_planner.planning.airspace.ways import ways_from
from fim_planner.planning.guidance import Centre, clamp, homing_rate, response_time
from fim_planner.planning.situation import Situation
from fim_planner.scenario.problem import Scenario

Law = Callable[[Pose, float, float], float]
"""From a pose, its time, and the seconds in which to close a heading error, to a turn rate."""

STEP = 0.5  # seconds
_STEPS_BETWEEN_LOOKS = 4  # at the way round


def with_room(scenario: Scenario, pose: Pose, time: float, centre: Centre) -> Centre:
    """Return the nearest centre that an aircraft can circle."""
    if (ways := ways_from(scenario, np.array(pose[:2], float))) is None:
        return centre
    place = np.array([centre[:2]]) + time * np.array(centre[2:])
    x, y = (roomy := ways.roomy(place))[0].tolist()
    return centre if np.array_equal(roomy, place) else (x, y, 0.0, 0.0)


def corner_toward(scenario: Scenario, pose: Pose, time: float, centre: Centre) -> Centre | None:
    """Return the next corner on the way to a centre, unless the way is straight."""
    position = np.array(pose[:2], float)
    if (ways := ways_from(scenario, position)) is None:
        return None
    goal = ways.roomy(np.array([centre[:2]]) + time * np.array(centre[2:]))[0]
    corners = ways.detour(position, goal)
    near = np.linalg.norm(corners - position, axis=1) < 0.6 * scenario.aircraft.turn_radius
    x, y = np.vstack([corners[~near], goal])[0].tolist()
    return (x, y, 0.0, 0.0) if len(corners) else None


def kept_within(
    situation: Situation, law: Law, centre: Centre | None = None
) -> tuple[Array, Array, float]:
    """Return times, turn rates, and when the way round to a `centre` gives way to the law."""
    scenario, times = situation.scenario, situation.even_times(STEP)
    motion, guard, pose = scenario.motion, scenario.airspace and Guard(scenario), situation.pose
    rates, response = np.empty(len(times) - 1), response_time(motion, STEP)
    corner, detour_end, circles = (
        centre,
        -math.inf,
        stand_offs(scenario, situation.belief, times[0]),
    )
    for i, (time, later) in enumerate(zip(times[:-1].tolist(), times[1:].tolist(), strict=True)):
        if centre and corner and i % _STEPS_BETWEEN_LOOKS == 0:
            corner = corner_toward(scenario, pose, time, centre)
        if corner:
            rate, detour_end = homing_rate(motion, corner, pose, time, response), later
        else:
            rate = law(pose, time, response)
        if scenario.prior.moving:
            circles = stand_offs(scenario, situation.belief, time)
        rates[i] = rate = guard.protect(time, pose, rate, circles) if guard else rate
        pose = fly_arc(motion, pose, rate, later - time)
    return times, rates, detour_end


def tracking(situation: Situation, times: Array, poses: Array) -> Law:
    """Return the law that flies a path (n, 3) with unwrapped headings, and goes back to it."""
    motion, (xs, ys, headings) = situation.scenario.motion, poses.T.copy()

    def law(pose: Pose, time: float, response: float) -> float:
        x, y = np.interp(time, times, xs), np.interp(time, times, ys)
        heading, later = np.interp((time, time + STEP), times, headings)
        aside = math.cos(heading) * (y - pose[1]) - math.sin(heading) * (x - pose[0])
        error = wrap_angle(heading + math.atan(aside / (6.0 * response * motion.speed)) - pose[2])
        return clamp((later - heading) / STEP + error / (2.0 * response), motion.max_turn_rate)

    return law
