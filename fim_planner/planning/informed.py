"""The table's policy when φ depends on the information in hand, and on the bank."""

import math

import numpy as np

from fim_planner.model.aircraft import fly_arc, wrap_angle
from fim_planner.model.belief import rotation
from fim_planner.model.expectation import COARSE
from fim_planner.model.information import aircraft_states, packed_rates
from fim_planner.numerics.arrays import Array, Pose
from fim_planner.numerics.jit import inlined, kernel
from fim_planner.numerics.packed import congruence, pack
from fim_planner.planning.guidance import homing_rate
from fim_planner.planning.policy import (
    Policy,
    cell_of,
    glance_of,
    in_table_frame,
    is_on_grid,
    rate_up_the_slope,
    split_index,
)
from fim_planner.planning.situation import Situation
from fim_planner.solver.lane_metric import Blocks, metric_of_sum
from fim_planner.solver.lanes import FEW, load_few, repeat_few, store
from fim_planner.table.information_to_go import blocks_of, to_stored_units

_SHARES = np.linspace(-1.0, 1.0, 5)  # of the hardest turn, which are compared if the bank matters
_NOTHING = 1e-3  # nats, which rounding alone may make
_TELLING = 1.0  # nats; this φ is smooth enough to trust far smaller differences than a plain φ
_TIE = 0.5  # of a ridge's curvature; sides that differ by less are nearly tied
_COLLECTING_TURN = 0.25  # radians of the hardest turn between updates of the information in hand


class InformedPolicy:
    """Reads the table's information to go, for the rest of one flight."""

    def __init__(self, situation: Situation, policy: Policy) -> None:
        scenario, belief = situation.scenario, situation.belief
        self._policy, self._blocks = policy, blocks_of(scenario)
        turns = belief.planar_map(policy.maps @ rotation(-policy.angle))
        self._restate = congruence(turns @ to_stored_units(belief, situation.end, policy.units).T)
        self._model = situation.information_model(COARSE) if scenario.feels_bank else None

    def rate(
        self, known: Array, pose: Pose, time: float, time_to_go: float, response: float
    ) -> tuple[float, bool]:
        """Return the turn rate with triangles `known` in hand, and whether it is on the grid."""
        policy = self._policy
        if self._model is None:
            table = policy, self._blocks, self._restate
            rate, on_grid = _level_rate(*table, known, pose, time, time_to_go, response)
        elif on_grid := is_on_grid(policy, pose, time):
            rate = self._banked_rate(known, pose, time, time_to_go)
        if not on_grid or math.isnan(rate):
            rate = homing_rate(policy.motion, policy.centre, pose, time, response)
        return rate, on_grid

    def _banked_rate(self, known: Array, pose: Pose, time: float, time_to_go: float) -> float:
        """Q depends on u, so compare H(u) = u ∂φ/∂ψ + tr(Φ Q(u)) over one of the table's steps."""
        assert self._model is not None
        policy, step = self._policy, self._policy.step
        motion, rates = policy.motion, policy.motion.max_turn_rate * _SHARES
        middles, ends = ([fly_arc(motion, pose, u, t) for u in rates] for t in (step / 2, step))
        states = aircraft_states(np.array(middles), time + step / 2, rates)
        gains = step * packed_rates(self._model, states).transpose(2, 0, 1).copy()
        later = time + step, max(time_to_go - step, 0.0)
        values = [
            informed_value(policy, self._blocks, self._restate, known + gain, end, *later)
            for gain, end in zip(gains, ends, strict=True)
        ]
        best = int(np.argmax(values))
        if values[best] - min(values) < 1e-5:
            return math.nan
        if best in (0, len(rates) - 1):
            return float(rates[best])
        right, here, left = values[best - 1 : best + 2]
        return float(
            rates[best] + (rates[1] - rates[0]) * (left - right) / (2 * (2 * here - left - right))
        )


class CollectingLaw:
    """The policy along one foreseen flight, which adds up the information as it goes."""

    def __init__(self, situation: Situation, policy: Policy) -> None:
        self._scenario, self._end = situation.scenario, situation.end
        self._informed = InformedPolicy(situation, policy)
        self._known = pack(situation.known)
        self._period = _COLLECTING_TURN / policy.motion.max_turn_rate
        self._model, self._counted_until = situation.information_model(COARSE), situation.time
        self._states: list[tuple[float, ...]] = []
        self._last: tuple[float, Pose] | None = None

    def _collect_until(self, time: float, pose: Pose) -> None:
        """Note the middle of the last leg, and add up the legs now and then."""
        if self._last is None:
            return
        duration, last_pose = time - self._last[0], self._last[1]
        rate = wrap_angle(pose[2] - last_pose[2]) / duration
        x, y, heading = fly_arc(self._scenario.motion, last_pose, rate, duration / 2)
        state = x, y, math.cos(heading), math.sin(heading), time - duration / 2, rate
        self._states.append((*state, duration))
        if time - self._counted_until >= self._period:
            rows, self._states, self._counted_until = np.array(self._states).T.copy(), [], time
            self._known += packed_rates(self._model, rows[:-1]) @ rows[-1]

    def __call__(self, pose: Pose, time: float, response: float) -> float:
        self._collect_until(time, pose)
        self._last = time, pose
        return self._informed.rate(self._known, pose, time, self._end - time, response)[0]


@kernel
def _level_rate(
    policy: Policy,
    blocks: Blocks,
    restate: Array,
    known: Array,
    pose: Pose,
    time: float,
    time_to_go: float,
    response: float,
) -> tuple[float, bool]:
    if not is_on_grid(policy, pose, time):
        return math.nan, False
    # With no time to go φ is flat, so the last slice's advice holds to the end.
    time_to_go = max(time_to_go, policy.horizon / (len(policy.values) - 1))
    glance, limit = glance_of(policy), policy.motion.max_turn_rate

    def value(glances: float, seconds: float) -> float:
        there = pose[0], pose[1], pose[2] + glances * glance
        return informed_value(policy, blocks, restate, known, there, time, seconds)

    in_hand = value(0.0, 0.0)
    right, here, left = value(-1.0, time_to_go), value(0.0, time_to_go), value(1.0, time_to_go)
    gains = right - in_hand, here - in_hand, left - in_hand
    if max(gains) < _NOTHING:
        return math.nan, True
    rate = rate_up_the_slope(gains, glance, response, limit, _TELLING)
    gap, tie = abs(left - right), _TIE * (left + right - 2.0 * here)
    # In a dip on top of a hill each turn undoes itself, and hard ones would only rock the wings.
    if gap < tie and value(-1.1, time_to_go) + value(1.1, time_to_go) < left + right:
        rate *= gap / tie
    return rate, True


@kernel
def informed_value(
    policy: Policy,
    blocks: Blocks,
    restate: Array,
    known: Array,
    pose: Pose,
    time: float,
    time_to_go: float,
) -> float:
    """Return the best final metric, up to a constant, interpolated linearly between the nodes."""
    (x, y, place), slices, total = in_table_frame(policy, pose, time), len(policy.values), 0.0
    earlier, share = split_index(time_to_go / policy.horizon * (slices - 1), slices)
    scratch = np.empty((2, (1 + known.size) * FEW), np.float32)
    in_hand, work = scratch[0], scratch[1]
    for unwrapped in range(int(place), int(place) + 2):
        layer = unwrapped % len(policy.sources)
        _restate(known, restate[layer], in_hand)
        i, a, j, b = cell_of(policy, layer, x, y)
        for corner in range(8):
            later, east, north = corner >> 2, corner >> 1 & 1, corner & 1
            node = policy.to_go[earlier + later, policy.sources[layer], i + east, j + north]
            store(work, 0, load_few(node, 0) + metric_of_sum(blocks, in_hand, node, work))
            best = work[0]
            for k in range(1, FEW):
                best = max(best, work[k])
            weight = abs(1 - later - share) * abs(1 - east - a) * abs(1 - north - b)
            total += weight * (1 - abs(place - unwrapped)) * best
    return total


@inlined
def _restate(known: Array, matrix: Array, lanes: Array) -> None:
    targets, entries = known.shape
    for target in range(targets):
        for here in range(entries):
            total = 0.0
            for there in range(entries):
                total += known[target, there] * matrix[there, here]
            store(lanes, (target * entries + here) * FEW, repeat_few(total))
