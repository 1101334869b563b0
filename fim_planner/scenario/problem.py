"""The scenario: everything that defines one planning problem."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fim_planner.errors import ScenarioError
from fim_planner.model.aircraft import Aircraft, Motion
from fim_planner.model.expectation import EXACT, Expectation, Fineness, prior_points
from fim_planner.model.geodesy import LocalFrame
from fim_planner.model.information import InformationModel
from fim_planner.model.prior import Prior
from fim_planner.model.sensor import Sensor, feature_size
from fim_planner.model.sensor_record import sensor_records
from fim_planner.numerics.arrays import Array, Pose


@dataclass(frozen=True)
class SolverSettings:
    """How the table is solved. What is None is chosen from the rest of the scenario."""

    accuracy: str = "upwind"
    nodes: tuple[int, int, int] | None = None
    extent: float | None = None
    time_slices: int | None = None
    cfl: float = 0.9
    symmetry: bool = True


@dataclass(frozen=True, eq=False)
class Scenario:
    """A checked scenario, as `load_scenario` returns it. docs/scenario.md describes each field."""

    aircraft: Aircraft
    horizon: float
    prior: Prior
    sensors: tuple[Sensor, ...]
    start: Pose | None = None
    wind: tuple[float, float] = (0.0, 0.0)
    metric: str = "log_det"
    expectation: Expectation = field(default_factory=Expectation)
    solver: SolverSettings = field(default_factory=SolverSettings)
    origin: LocalFrame | None = None
    ground: float | None = None
    target_names: tuple[str, ...] = ()
    """Empty, or one for each target."""
    wander: tuple[float, ...] = ()
    """Empty, or for each target the variance in m² that a second adds to its x and to its y."""

    @cached_property
    def motion(self) -> Motion:
        aircraft = self.aircraft
        return Motion(*map(float, (aircraft.speed, aircraft.max_turn_rate, *self.wind)))

    @cached_property
    def feature_size(self) -> float:
        return feature_size(self.sensors, self.aircraft.altitude)

    @cached_property
    def sensor_records(self) -> Array:
        return sensor_records(self.sensors, self.prior.kinematic_size)

    @cached_property
    def wander_rates(self) -> Array:
        return np.array(self.wander or [0.0] * self.prior.targets)

    def target_name(self, target: int) -> str:
        return self.target_names[target] if self.target_names else str(target)

    def origin_or(self, given: Sequence[float] | None) -> LocalFrame | None:
        """Return the origin, from the file or from a latitude and longitude that do not differ."""
        frame = LocalFrame(*given) if given else self.origin
        if given and self.origin and math.hypot(*self.origin.to_local(*given)) > 0.1:
            raise ScenarioError(
                f"the origin {given[0]}, {given[1]} is not the scenario's "
                f"{self.origin.latitude}, {self.origin.longitude}; give only one"
            )
        return frame

    def required_start(self) -> Pose:
        if self.start is None:
            raise ScenarioError("the scenario has no start: add 'start: [x, y, heading]'")
        x, y, heading = map(float, self.start)
        return x, y, heading

    def with_prior(self, prior: Prior) -> "Scenario":
        """Return this scenario about another prior. The start keeps its place beside the mean."""
        if self.start is None:
            return replace(self, prior=prior)
        (x, y, heading), old, new = self.start, self.prior.centre, prior.centre
        return replace(self, prior=prior, start=(x + new[0] - old[0], y + new[1] - old[1], heading))

    def information_model(self, fineness: Fineness = EXACT) -> InformationModel:
        """Return the model of Q, averaged over this scenario's prior."""
        if fineness not in self._models:
            self._models[fineness] = self._build_model(fineness)
        return self._models[fineness]

    @cached_property
    def _models(self) -> dict[Fineness, InformationModel]:
        return {}

    def _build_model(self, fineness: Fineness) -> InformationModel:
        prior = self.prior
        return InformationModel(
            motion=self.motion,
            altitude=float(self.aircraft.altitude),
            sensors=self.sensor_records,
            points=prior_points(prior, self.expectation, self.feature_size, self.horizon, fineness),
            size=prior.size,
            signed_weights=self.expectation.method == "taylor",
        )
