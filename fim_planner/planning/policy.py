"""The table's policy: u = ω sign(∂φ/∂ψ), made fit to fly."""

import math
from typing import NamedTuple

import numpy as np

from fim_planner.model.aircraft import Motion, fly_arc
from fim_planner.model.belief import Belief
from fim_planner.numerics.arrays import Array, Pose
from fim_planner.numerics.jit import inlined, kernel
from fim_planner.planning.guidance import Centre, clamp, homing_rate, offset_from, response_time
from fim_planner.scenario.problem import Scenario
from fim_planner.table.solve import Table

_EDGE = 0.97  # of the extent; beyond it the values feel the boundary
_GLANCE = 0.25  # radians to each side; over less, the interpolation's kinks would rock the wings
_INDIFFERENCE = 0.01  # curvature of φ in heading, relative to φ, below which it counts as flat


class Policy(NamedTuple):
    """A table placed on a belief, in the form that kernels take. Time zero is the belief's."""

    values: Array
    sources: Array
    maps: Array
    extent: float
    horizon: float
    angle: float
    centre: Centre
    motion: Motion
    to_go: Array
    """The table's, as uint16. It is empty if there is none."""
    units: Array
    step: float
    """Seconds, of the arcs along which it was solved."""


def place_table(table: Table, scenario: Scenario, belief: Belief | None = None) -> Policy:
    """Return a table's policy, centred on a belief or else the prior, and turned to match it."""
    layout, belief = table.layout, belief or scenario.prior
    folding, to_go = layout.symmetry.folding(layout.nodes[2]), table.to_go
    # A search's table is for one target, so it cannot weigh several.
    fitting = to_go if table.prior.means.shape == belief.means.shape else None
    return Policy(
        values=table.values,
        sources=folding.sources,
        maps=folding.maps,
        extent=float(layout.extent),
        horizon=to_go.span if to_go else float(table.problem["horizon"]),
        angle=float(table.angle_for(scenario, belief)),
        centre=(*belief.centre, *belief.centre_velocity),
        motion=scenario.motion,
        to_go=fitting.halves.view(np.uint16) if fitting else np.empty((0,) * 6, np.uint16),
        units=np.array(to_go.units if to_go else (), float),
        step=to_go.step if to_go else 0.0,
    )


@inlined
def split_index(place: float, count: int) -> tuple[int, float]:
    """Return the cell that holds a fractional index, and the share of it that lies behind."""
    inside = min(max(place, 0.0), count - 1.0)
    cell = min(int(inside), count - 2)
    return cell, inside - cell


@inlined
def in_table_frame(policy: Policy, pose: Pose, time: float) -> tuple[float, float, float]:
    """Return x and y in extents, and the heading in layers."""
    east, north = offset_from(policy.centre, pose, time)
    cos, sin = math.cos(policy.angle) / policy.extent, math.sin(policy.angle) / policy.extent
    layer = (pose[2] - policy.angle) / math.tau % 1.0 * len(policy.sources)
    return cos * east + sin * north, cos * north - sin * east, layer


@inlined
def cell_of(policy: Policy, layer: int, x: float, y: float) -> tuple[int, float, int, float]:
    """Return where a place on a layer lies on the stored layer that stands for it."""
    maps, (_, _, nx, ny) = policy.maps, policy.values.shape
    i, a = split_index((0.5 + 0.5 * (maps[layer, 0, 0] * x + maps[layer, 0, 1] * y)) * (nx - 1), nx)
    j, b = split_index((0.5 + 0.5 * (maps[layer, 1, 0] * x + maps[layer, 1, 1] * y)) * (ny - 1), ny)
    return i, a, j, b


@kernel
def value_at(policy: Policy, pose: Pose, time: float, time_to_go: float) -> float:
    """Return φ with only the prior in hand, interpolated linearly in pose and time to go."""
    (x, y, place), values, total = in_table_frame(policy, pose, time), policy.values, 0.0
    earlier, share = split_index(time_to_go / policy.horizon * (len(values) - 1), len(values))
    for layer in range(int(place), int(place) + 2):
        stored = policy.sources[layer % len(policy.sources)]
        i, a, j, b = cell_of(policy, layer % len(policy.sources), x, y)
        for s in range(earlier, earlier + 2):
            near = (1 - b) * values[s, stored, i, j] + b * values[s, stored, i, j + 1]
            far = (1 - b) * values[s, stored, i + 1, j] + b * values[s, stored, i + 1, j + 1]
            weight = (1 - share if s == earlier else share) * (1 - abs(place - layer))
            total += weight * ((1 - a) * near + a * far)
    return total


@inlined
def is_on_grid(policy: Policy, pose: Pose, time: float) -> bool:
    x, y = offset_from(policy.centre, pose, time)
    return math.hypot(x, y) <= _EDGE * policy.extent


@inlined
def glance_of(policy: Policy) -> float:
    spacing = math.tau / len(policy.sources)
    return spacing * math.ceil(_GLANCE / spacing)


@inlined
def rate_up_the_slope(
    values: tuple[float, float, float], glance: float, response: float, limit: float, most: float
) -> float:
    """Return ω sign(∂φ/∂ψ) from φ to the right, ahead and to the left, or NaN if φ is nothing.

    Within ω · `response` radians of the best heading the turn is eased in proportion, so that the
    wings stay level on a straight leg. A φ above `most` does not widen what counts as flat.
    """
    right, here, left = values
    slope, bend = (left - right) / 2, left - 2 * here + right
    indifference = _INDIFFERENCE * min(here, most) * glance**2
    if not indifference > 1e-20:
        return math.nan
    if bend > 0.0 and max(left, right) - here > indifference / 2:
        # On a ridge the central slope vanishes, though either turn beats flying on.
        return limit if left >= right else -limit
    return clamp(glance * slope / max(-bend, indifference) / response, limit)


@kernel
def table_rate(
    policy: Policy, pose: Pose, time: float, time_to_go: float, response: float
) -> tuple[float, bool]:
    """Return the turn rate with only the prior in hand, and whether the pose is on the grid.

    Off it, or if nothing can be learnt in the time that is left, fly toward the target.
    """
    rate, on_grid, (x, y, heading) = math.nan, is_on_grid(policy, pose, time), pose
    if on_grid:
        # With no time to go φ is flat, so the last slice's advice holds to the end.
        time_to_go = max(time_to_go, policy.horizon / (len(policy.values) - 1))
        glance = glance_of(policy)
        values = (
            value_at(policy, (x, y, heading - glance), time, time_to_go),
            value_at(policy, pose, time, time_to_go),
            value_at(policy, (x, y, heading + glance), time, time_to_go),
        )
        rate = rate_up_the_slope(values, glance, response, policy.motion.max_turn_rate, math.inf)
    if math.isnan(rate):
        rate = homing_rate(policy.motion, policy.centre, pose, time, response)
    return rate, on_grid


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
