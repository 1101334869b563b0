"""The scenario: everything that defines one planning problem."""

from dataclasses import dataclass, field, replace
from functools import cached_property

from fim_planner.errors import ScenarioError
from fim_planner.model.aircraft import Aircraft, Motion
from fim_planner.model.expectation import EXACT, Expectation, Fineness, prior_points
from fim_planner.model.information import InformationModel
from fim_planner.model.prior import Prior
from fim_planner.model.sensor import Sensor, feature_size, sensor_records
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
            moving=prior.moving,
            signed_weights=self.expectation.method == "taylor",
        )
