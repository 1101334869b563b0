"""What a belief becomes along a path on which nothing is heard."""

import math
from dataclasses import replace

from fim_planner.estimation.inputs.readings import as_silence
from fim_planner.estimation.negative_information import NegativeInformation, listening_interval
from fim_planner.estimation.prior import TargetPrior
from fim_planner.model.belief import Belief
from fim_planner.model.cloud import Cloud
from fim_planner.model.viewpoint import Viewpoint
from fim_planner.numerics.arrays import Array
from fim_planner.planning.search.rollout import looks_along
from fim_planner.scenario.problem import Scenario


class SilentFlight:
    """It weighs silence as the estimator does, for a flight that is only foreseen or has none."""

    def __init__(self, scenario: Scenario, belief: Belief) -> None:
        self._scenario, self._belief = scenario, replace(belief, clouds=belief.as_clouds())
        self._silence: NegativeInformation | None = None

    def fly(self, times: Array, poses: Array) -> None:
        """Go on along poses (n, 3), at times that count from the belief's."""
        scenario, span = self._scenario, float(times[-1] - times[0])
        in_contact = all(cloud.heard for cloud in self._belief.clouds)
        if span <= 0.0 or in_contact or not scenario.learns_from_silence(self._belief):
            return
        if self._silence is None:
            self._silence = NegativeInformation(TargetPrior.of(scenario, self._belief, None))
        step = span / math.ceil(span / listening_interval(scenario))
        for x, y, east, north, time, turn_rate in looks_along(times, poses, step).tolist():
            bank, heading = math.atan(scenario.aircraft.lean * turn_rate), math.atan2(north, east)
            z = scenario.heights.lowered(scenario.heights.flight_z(x, y))
            viewpoint = Viewpoint(time, x, y, z, heading, bank=bank)
            for sensor in range(len(scenario.sensors)):
                self._silence.listen(as_silence(viewpoint, sensor, step))

    @property
    def belief(self) -> Belief:
        """Only the clouds fade, and only those of the targets that are out of contact."""
        return replace(self._belief, clouds=tuple(map(self._faded, self._belief.clouds)))

    def _faded(self, cloud: Cloud) -> Cloud:
        if cloud.heard or self._silence is None:
            return cloud
        return cloud.weighed(self._silence.factors(cloud.points).sum(axis=0))
