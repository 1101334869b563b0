"""The scenario: everything that defines one planning problem."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from fim_planner.errors import ScenarioError
from fim_planner.model.aircraft import Aircraft, Motion
from fim_planner.model.airspace import Airspace
from fim_planner.model.belief import Belief, ellipse_95
from fim_planner.model.cloud import Cloud, cloud_size
from fim_planner.model.expectation import EXACT, Expectation, Fineness, prior_points
from fim_planner.model.footprint import Footprint, footprint
from fim_planner.model.geodesy import LocalFrame
from fim_planner.model.information import InformationModel, kernel_addresses
from fim_planner.model.regions import Area, Mixture, Region
from fim_planner.model.sensor import Sensor, feature_size
from fim_planner.model.sensor_record import RECORD, sensor_records
from fim_planner.numerics.arrays import Array, Pose

_WIDE = 1.5  # altitudes, or turn radii if those are longer
_WIDE_IN_FOOTPRINTS = 0.9
_USUAL_GOAL = 0.25  # of that σ
_CAUTION = 1.4
_USUAL_CFL = 0.9


@dataclass(frozen=True)
class SolverSettings:
    """How the table is solved. What is None is chosen from the rest of the scenario."""

    accuracy: str | None = None
    nodes: tuple[int, int, int] | None = None
    extent: float | None = None
    time_slices: int | None = None
    cfl: float = _USUAL_CFL
    symmetry: bool = True

    @property
    def sets_the_grid(self) -> bool:
        return bool(self.nodes or self.time_slices or self.cfl != _USUAL_CFL)


@dataclass(frozen=True, eq=False)
class Scenario:
    """A checked scenario, as `load_scenario` returns it. docs/scenario.md describes each field."""

    aircraft: Aircraft
    horizon: float
    prior: Belief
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
    regions: tuple[Region | None, ...] = ()
    """Empty, or for each target the real shape of a prior of which `prior` has only the moments."""
    goal: float | None = None
    """The longest semi-axis of a 95 % ellipse with which a target counts as found."""
    airspace: Airspace | None = None

    @cached_property
    def motion(self) -> Motion:
        aircraft = self.aircraft
        return Motion(*map(float, (aircraft.speed, aircraft.max_turn_rate, *self.wind)))

    @cached_property
    def feature_size(self) -> float:
        return feature_size(self.sensors, self.aircraft.altitude)

    @cached_property
    def feels_bank(self) -> bool:
        return any(sensor.feels_bank for sensor in self.sensors)

    @cached_property
    def sensor_records(self) -> Array:
        return sensor_records(self.sensors, self.prior.kinematic_size)

    @cached_property
    def wander_rates(self) -> Array:
        return np.array(self.wander or [0.0] * self.prior.targets)

    @cached_property
    def footprint(self) -> Footprint:
        return _footprint(self.sensor_records.tobytes(), float(self.aircraft.altitude))

    @cached_property
    def widest_narrow(self) -> float:
        """The σ beyond which what is learnt of one likely place says little of another."""
        aircraft = self.aircraft
        widest = _WIDE * max(aircraft.altitude, aircraft.turn_radius)
        if not self.sensor_records["edge"].any() and not self.sensor_records["reach"].any():
            return widest
        return min(widest, _WIDE_IN_FOOTPRINTS * self.footprint.radius)

    @cached_property
    def wide_targets(self) -> Array:
        """Whether each target's prior is wide."""
        return np.linalg.eigvalsh(self.prior.covariances[:, :2, :2])[:, -1] > self.widest_narrow**2

    @cached_property
    def is_search(self) -> bool:
        """Whether to fly for the earliest fix, and not for the most information at the horizon."""
        return self.goal is not None or bool(self.wide_targets.any())

    @property
    def fix_radius(self) -> float:
        return self.goal or _USUAL_GOAL * self.widest_narrow

    @property
    def caution(self) -> float:
        """The factor on a reported covariance.

        A goal ends the search when an ellipse first fits. A wrong fix then loses the target, while
        a wider ellipse costs only a few seconds.
        """
        return 1.0 if self.goal is None else _CAUTION

    @cached_property
    def learns_from_silence(self) -> bool:
        widest = np.linalg.eigvalsh(self.prior.covariances[:, :2, :2]).max()
        return not self.footprint.everywhere and widest > (2.0 * self.grain) ** 2

    @cached_property
    def grain(self) -> float:
        """The finest detail, in metres, that hearing or not hearing a target can show."""
        edges = self.sensor_records["reach_edge"]
        return (
            self.aircraft.altitude / 6
            if self.sensor_records["edge"].any() or not edges.any()
            else float(edges[edges > 0].min()) / 2
        )

    @cached_property
    def contact_time(self) -> float:
        """Seconds for which a target counts as in contact after a reading."""
        quickest = (self.sensor_records["rate"] * self.sensor_records["probability"]).max()
        return max(math.tau / self.aircraft.max_turn_rate, 5.0 / float(quickest))

    def region(self, target: int) -> Region | None:
        return self.regions[target] if self.regions else None

    def prior_outlines(self, target: int) -> list[tuple[Array, float]]:
        """Return the corners (n, 2) and weight of a target's area, or of each 95 % ellipse."""
        region, prior = self.region(target), self.prior
        if isinstance(region, Area):
            return [(region.corners, 1.0)]
        parts = region or Mixture(np.ones(1), prior.means[[target]], prior.covariances[[target]])
        ellipses = (ellipse[:-1] for ellipse in map(ellipse_95, parts.means, parts.covariances))
        return list(zip(ellipses, parts.weights.tolist(), strict=True))

    def clouds(self) -> tuple[Cloud, ...]:
        """Return each target's prior as points."""
        prior, count = self.prior, cloud_size(self.prior.targets)
        return tuple(
            Cloud.of(region, count)
            if (region := self.region(target))
            else Cloud.of_gaussian(*gaussian, count)
            for target, gaussian in enumerate(zip(prior.means, prior.covariances, strict=True))
        )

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

    def with_prior(self, prior: Belief) -> "Scenario":
        """Return this scenario about another prior. The start keeps its place beside the mean."""
        start, old = self.start, self.prior
        if start is not None:
            x, y = np.add(start[:2], prior.centre) - old.centre
            start = float(x), float(y), start[2]
        regions = tuple(
            region
            if np.array_equal(old.covariances[i], prior.covariances[i])
            and np.array_equal(old.means[i], prior.means[i])
            else None
            for i, region in enumerate(self.regions)
        )
        return replace(self, prior=prior, start=start, regions=regions)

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
        points = prior_points(prior, self.expectation, self.feature_size, self.horizon, fineness)
        return InformationModel(
            self.motion,
            float(self.aircraft.altitude),
            self.sensor_records,
            np.array(points, float, order="C"),
            prior.size,
            float(self.aircraft.lean * self.feels_bank),
            *kernel_addresses(signed_weights=self.expectation.method == "taylor"),
        )


@lru_cache(maxsize=16)
def _footprint(records: bytes, altitude: float) -> Footprint:
    """Every new belief makes a new scenario, with the same sensors."""
    return footprint(np.frombuffer(records, RECORD).copy(), altitude)
