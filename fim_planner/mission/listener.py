"""The estimator's half of a closed loop that has no ROS."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fim_planner.errors import InputError
from fim_planner.estimation.estimator import Estimator, checked_values
from fim_planner.estimation.inputs.pairing import Pairing
from fim_planner.estimation.inputs.readings import Measurement, Viewpoint
from fim_planner.estimation.live import LiveEstimator
from fim_planner.model.belief import MAX_DISTANCE, Belief
from fim_planner.model.cloud import Cloud
from fim_planner.numerics.arrays import Array, Pose
from fim_planner.scenario.problem import Scenario

_LONGEST_GAP = 5.0  # seconds between poses
_FIRST_READINGS = 3

logger = logging.getLogger(__name__)


class Listener:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._pairing = scenario, Pairing(_LONGEST_GAP)
        self._live = LiveEstimator(replace(scenario, ground=0.0))
        self.now: float | None = None
        self.surprises = 0
        """How many readings were among a target's first, or broke a long silence."""

    @property
    def estimator(self) -> Estimator:
        return self._live.estimator

    @property
    def elapsed(self) -> float:
        return 0.0 if self.now is None or self._live.epoch is None else self.now - self._live.epoch

    def see(
        self, time: float, pose: Pose, bank: float, height: float, listening: bool = True
    ) -> None:
        if not (math.isfinite(time) and all(abs(v) <= MAX_DISTANCE for v in (*pose, bank, height))):
            raise InputError("the time, pose, bank and height must be finite")
        if self.now is not None and time < self.now:
            raise InputError(f"time must not go back: {time:g} follows {self.now:g}")
        if self.now is None:
            self._live.epoch = time
        unknown = (math.nan,) * 3
        self.now = time
        viewpoint = Viewpoint(time, pose[0], pose[1], height, pose[2], *unknown, bank)
        self._pairing.add_pose(viewpoint)
        self._live.listen(viewpoint, range(len(self._scenario.sensors) * listening))
        self._catch_up()

    def hear(self, time: float, sensor: int, value: Sequence[float] | Array, target: int) -> None:
        sensors, values = self._scenario.sensors, np.array(value, float).reshape(1, -1)
        require_index("sensor", sensor, len(sensors))
        require_index("target", target, self._scenario.prior.targets)
        if values.size != (wanted := sensors[sensor].kind.components):
            raise InputError(f"{sensors[sensor].label} reads {wanted} number(s), not {values.size}")
        if self.now is None or not time <= self.now + 1e-9:
            raise InputError(f"a reading at {time:g} must follow a steer at or past that time")
        measurement = Measurement(sensor, target, checked_values(sensors[sensor].kind, values)[0])
        self._pairing.add_measurement(min(time, self.now), measurement)
        self._catch_up()

    def beliefs(self) -> tuple[Belief, tuple[Cloud, ...]]:
        """Return the beliefs at present."""
        return self.estimator.posterior(self.elapsed), self.estimator.clouds(self.elapsed)

    def _catch_up(self) -> None:
        pairs, unplaced = self._pairing.take()
        if unplaced:
            logger.warning("dropped %d reading(s) with no pose near their time", unplaced)
        for target in (self.estimator.targets[measurement.target] for _, measurement in pairs):
            silence = self.elapsed - target.latest
            self.surprises += (
                target.count < _FIRST_READINGS or silence > self._scenario.contact_time
            )
        self._live.absorb(pairs)


def require_index(name: str, index: int, count: int) -> None:
    if not isinstance(index, int | np.integer) or not 0 <= index < count:
        raise InputError(f"{name} {index!r} is not one of the scenario's, 0 to {count - 1}")
