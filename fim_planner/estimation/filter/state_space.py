"""Where each unknown lies in a particle's state, and what the kernels must know of the scenario."""

from typing import NamedTuple

import numpy as np

from fim_planner.estimation.prior import TargetPrior
from fim_planner.estimation.settings import DETECTION, INFERENCE
from fim_planner.model.errors import ERRORS, PATTERN_SIZES, PLAIN_PATTERN, pose_errors_of
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import inlined

_WHOLE = "has_antenna stated correlated pose pose_errors pattern terms exponent shadowing"
SLOTS = np.dtype(
    [(name, np.int64) for name in _WHOLE.split()]
    + [("clutter_shape", np.float64), ("clutter_periods", np.float64)],
    align=True,
)
"""A sensor's first state of each kind, or zero if it has none, and how many `pose_errors` and
pattern `terms` it has. The gamma prior on its false alarms for each period comes last."""

_LONGEST_WALK = 600.0  # seconds; nobody keeps a straight course for longer
LENGTHS = np.array(ERRORS.shadowing_length)[:, 1].copy()


class StateSpace(NamedTuple):
    """A state begins with x, y, vx and vy, and the Belief's other unknowns follow."""

    size: int
    unknowns: int
    """How many those are together."""
    wandered: int
    """The slot of the target's displacement since the epoch, or zero if it does not wander."""
    wander: float
    moving: bool
    """Whether the velocity is stated. If not, it is that of a walk which begins at the epoch."""
    counts_silence: bool
    sensors: Array
    cautious_sensors: Array
    """The same until the first detection, which must be no likelier than the missed detections
    before it implied. Otherwise any false alarm would pass for a target behind a ridge."""
    slots: Array
    ranges: Array
    field: int
    """The slot of the shadowing's first basis function, or zero."""
    knots: Array
    """(knots, 2)."""
    whiteners: Array
    """(lengths, knots, knots): the inverse Cholesky factor of the knots' correlations."""

    @classmethod
    def of(cls, prior: TargetPrior) -> "StateSpace":
        scenario, size = prior.scenario, prior.scenario.prior.size
        unknowns = size = size + 4 - scenario.prior.kinematic_size

        def take(count: int) -> int:
            nonlocal size
            size += count
            return size - count if count else 0

        wandered, slots = take(2 * bool(prior.wander)), np.zeros(len(scenario.sensors), SLOTS)
        for slot, sensor in zip(slots, scenario.sensors, strict=True):
            slot["stated"] = take(sensor.kind.components * bool(sensor.correlated_noise))
            slot["correlated"] = take(sensor.kind.components)
            slot["pose"], slot["pose_errors"] = take(pose_errors_of(sensor)), pose_errors_of(sensor)
            slot["has_antenna"] = sensor.has_antenna
            slot["clutter_shape"] = DETECTION.clutter_shape
            slot["clutter_periods"] = DETECTION.efficiency_shape
            if sensor.false_alarms:  # which counts as one false alarm that has been seen
                slot["clutter_shape"] = 1.0
                slot["clutter_periods"] = min(sensor.rate / sensor.false_alarms, 1e3)
        # What most hypotheses leave out comes last. Sensors of one type share the target's pattern.
        shared: dict[str, tuple[int, int, int]] = {}
        for slot, sensor in zip(slots, scenario.sensors, strict=True):
            strength = sensor.kind.has_floor
            terms = len(PATTERN_SIZES) if strength else PLAIN_PATTERN
            if sensor.type not in shared:
                shared[sensor.type] = take(terms * sensor.kind.components), terms, take(strength)
            slot["pattern"], slot["terms"], slot["exponent"] = shared[sensor.type]
            slot["shadowing"] = take(strength)
        field = take(INFERENCE.knots * bool(slots["shadowing"].any()))
        cautious = _with_velocity(scenario.wary_records)
        cautious["leak"] = DETECTION.beyond_range[1]
        return cls(
            size,
            unknowns,
            wandered,
            prior.wander,
            bool(scenario.prior.moving),
            bool(prior.learns_from_silence),
            _with_velocity(scenario.sensor_records),
            cautious,
            slots,
            prior.ranges[0],
            field,
            np.empty((0, 2)),
            np.empty((len(LENGTHS), 0, 0)),
        )

    @property
    def belief_states(self) -> Array:
        """The slots of a Belief's unknowns."""
        states = np.arange(self.unknowns)
        return states if self.moving else np.delete(states, [2, 3])

    def with_knots_among(self, positions: Array) -> "StateSpace":
        """Spread the shadowing's knots over a track (n, 2), each far from those before it."""
        if not self.field:
            return self
        chosen: list[Array] = []
        gaps = np.full(len(positions), np.inf)
        while len(chosen) < INFERENCE.knots and gaps.max() > 1.0:
            chosen.append(positions[gaps.argmax()])
            gaps = np.minimum(gaps, np.linalg.norm(positions - chosen[-1], axis=1))
        knots = np.array(chosen)
        gaps = np.linalg.norm(knots[:, None] - knots, axis=2)
        factors = np.linalg.cholesky(1.0 / (1.0 + gaps / LENGTHS[:, None, None]))
        return self._replace(knots=knots, whiteners=np.linalg.inv(factors))


@inlined
def lever_of(space: StateSpace, seconds: float) -> float:
    """Return for how long the velocity has acted, some seconds after the epoch."""
    return seconds if space.moving else min(max(seconds, 0.0), _LONGEST_WALK)


def _with_velocity(records: Array) -> Array:
    records = records.copy()
    for name in ("offset_index", "scale_index", "rise_index"):
        records[name] += 2 * (records[name] > 0) * (1 - records["moving"])
    records["moving"] = 1
    return records
