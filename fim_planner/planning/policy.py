"""The table's policy: u = ω sign(∂φ/∂ψ), made fit to fly."""

import math
from typing import NamedTuple

from fim_planner.model.aircraft import Motion, fly_arc
from fim_planner.numerics.arrays import Array, Pose
from fim_planner.numerics.jit import inlined, kernel
from fim_planner.planning.guidance import Centre, clamp, homing_rate, offset_from, response_time
from fim_planner.scenario.problem import Scenario
from fim_planner.table.solve import Table

_EDGE = 0.97  # of the extent; beyond it the values feel the boundary
_GLANCE = 0.25  # radians to each side; over less, the interpolation's kinks would rock the wings
_INDIFFERENCE = 0.01  # curvature of φ in heading, relative to φ, below which it counts as flat


class Policy(NamedTuple):
    """A table placed on a prior, in the form that kernels take. Time zero is the prior's."""

    values: Array
    sources: Array
    maps: Array
    extent: float
    horizon: float
    angle: float
    centre: Centre
    motion: Motion


def place_table(table: Table, scenario: Scenario) -> Policy:
    """Return a table's policy, centred on a scenario's prior and turned to match it."""
    layout, prior = table.layout, scenario.prior
    folding = layout.symmetry.folding(layout.nodes[2])
    return Policy(
        values=table.values,
        sources=folding.sources,
        maps=folding.maps,
        extent=float(layout.extent),
        horizon=float(table.problem["horizon"]),
        angle=float(table.angle_for(scenario)),
        centre=(*prior.centre, *prior.centre_velocity),
        motion=scenario.motion,
    )


@inlined
def _split(place: float, count: int) -> tuple[int, float]:
    """Return the cell that holds a fractional index, and the share of it that lies behind."""
    inside = min(max(place, 0.0), count - 1.0)
    cell = min(int(inside), count - 2)
    return cell, inside - cell


@kernel
def _layer_value(policy: Policy, layer: int, x: float, y: float, time_to_go: float) -> float:
    values, maps = policy.values, policy.maps
    slices, _, nx, ny = values.shape
    layer %= len(policy.sources)
    stored = policy.sources[layer]
    stored_x = maps[layer, 0, 0] * x + maps[layer, 0, 1] * y
    stored_y = maps[layer, 1, 0] * x + maps[layer, 1, 1] * y
    i, a = _split((0.5 + 0.5 * stored_x / policy.extent) * (nx - 1), nx)
    j, b = _split((0.5 + 0.5 * stored_y / policy.extent) * (ny - 1), ny)
    earlier, share = _split(time_to_go / policy.horizon * (slices - 1), slices)
    total = 0.0
    for s in range(earlier, earlier + 2):
        near = (1 - b) * values[s, stored, i, j] + b * values[s, stored, i, j + 1]
        far = (1 - b) * values[s, stored, i + 1, j] + b * values[s, stored, i + 1, j + 1]
        total += (1 - share if s == earlier else share) * ((1 - a) * near + a * far)
    return total


@kernel
def value_at(policy: Policy, pose: Pose, time: float, time_to_go: float) -> float:
    """Return φ, interpolated linearly in pose and time to go."""
    east, north = offset_from(policy.centre, pose, time)
    cos, sin = math.cos(policy.angle), math.sin(policy.angle)
    x, y = cos * east + sin * north, cos * north - sin * east
    place = (pose[2] - policy.angle) / math.tau % 1.0 * len(policy.sources)
    layer = int(place)
    before = _layer_value(policy, layer, x, y, time_to_go)
    return before + (place - layer) * (_layer_value(policy, layer + 1, x, y, time_to_go) - before)


@kernel
def table_rate(
    policy: Policy, pose: Pose, time: float, time_to_go: float, response: float
) -> tuple[float, bool]:
    """Return the turn rate, and whether the pose is on the grid. Off it, fly toward the target.

    Within ω · `response` radians of the best heading the turn is eased in proportion, so that the
    wings stay level on a straight leg.
    """
    motion = policy.motion
    x, y = offset_from(policy.centre, pose, time)
    if math.hypot(x, y) > _EDGE * policy.extent:
        return homing_rate(motion, policy.centre, pose, time, response), False
    # With no time to go φ is flat, so the last slice's advice holds to the end.
    time_to_go = max(time_to_go, policy.horizon / (len(policy.values) - 1))
    spacing = math.tau / len(policy.sources)
    glance = spacing * math.ceil(_GLANCE / spacing)
    right = value_at(policy, (pose[0], pose[1], pose[2] - glance), time, time_to_go)
    left = value_at(policy, (pose[0], pose[1], pose[2] + glance), time, time_to_go)
    here = value_at(policy, pose, time, time_to_go)
    slope, bend = (left - right) / 2, left - 2 * here + right
    indifference = _INDIFFERENCE * here * glance**2
    if indifference < 1e-20:  # nothing can be learnt from here in the time that is left
        return homing_rate(motion, policy.centre, pose, time, response), True
    if bend > 0.0 and max(left, right) - here > indifference / 2:
        # On a ridge the central slope vanishes, though either turn beats flying on.
        return (motion.max_turn_rate if left >= right else -motion.max_turn_rate), True
    to_best = glance * slope / max(-bend, indifference)
    return clamp(to_best / response, motion.max_turn_rate), True


@kernel
def roll_out(policy: Policy, start: Pose, times: Array, rates: Array) -> None:
    """Fly from `times[0]` to the horizon `times[-1]`, filling each NaN in `rates` by the policy."""
    pose = start
    for i in range(len(rates)):
        duration = times[i + 1] - times[i]
        if math.isnan(rates[i]):
            response = response_time(policy.motion, duration)
            rates[i] = table_rate(policy, pose, times[i], times[-1] - times[i], response)[0]
        pose = fly_arc(policy.motion, pose, rates[i], duration)
