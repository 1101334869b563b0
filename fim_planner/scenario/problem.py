"""The scenario: everything that defines one planning problem."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np

from fim_planner.errors import ScenarioError
from fim_planner.model.aircraft import Aircraft, Motion
from fim_planner.model.airspace import Airspace
from fim_planner.model.belief import Belief
from fim_planner.model.chance_map import ChanceMap
from fim_planner.model.custom_sensors import registration_count
from fim_planner.model.expectation import EXACT, Expectation, Fineness, belief_points
from fim_planner.model.fleet import Fleet
from fim_planner.model.footprint import Footprint, footprint, shaded_footprint
from fim_planner.model.geodesy import LocalFrame
from fim_planner.model.heights import Heights
from fim_planner.model.information import InformationModel, kernel_addresses
from fim_planner.model.sensor import Sensor, feature_size
from fim_planner.model.sensor_calls import RECORD
from fim_planner.model.sensor_record import sensor_records
from fim_planner.model.shadows import LIKELY_SHADING, WARY_SHADING, Shading
from fim_planner.model.terrain import Terrain
from fim_planner.numerics.arrays import Array, Pose

_WIDE = 1.5  # length scales
_WIDE_IN_FOOTPRINTS = 0.9
_USUAL_GOAL = 0.25  # of that σ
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
    """A checked scenario, as `load_scenario` returns it. docs/scenario.md describes each field.

    It never changes. What is believed later in a flight is a Belief of its own, passed beside it.
    """

    aircraft: Aircraft
    heights: Heights
    horizon: float
    prior: Belief
    sensors: tuple[Sensor, ...]
    start: Pose | None = None
    wind: tuple[float, float] = (0.0, 0.0)
    metric: str = "log_det"
    expectation: Expectation = field(default_factory=Expectation)
    solver: SolverSettings = field(default_factory=SolverSettings)
    origin: LocalFrame | None = None
    target_names: tuple[str, ...] = ()
    """Empty, or one for each target."""
    wander: tuple[float, ...] = ()
    """Empty, or for each target the variance in m² that a second adds to its x and to its y."""
    goal: float | None = None
    """The longest semi-axis of a 95 % ellipse with which a target counts as found."""
    airspace: Airspace | None = None
    fleet: Fleet | None = None
    planning_refusal: str = ""
    """Why no flight may be planned for it, or empty. Its logs and recordings can still be read."""

    @cached_property
    def motion(self) -> Motion:
        aircraft = self.aircraft
        return Motion(*map(float, (aircraft.speed, aircraft.max_turn_rate, *self.wind)))

    @property
    def terrain(self) -> Terrain | None:
        return self.heights.terrain

    @property
    def flattened(self) -> "Scenario":
        """The same problem over flat ground at z = 0, if it has terrain."""
        return replace(self, heights=Heights(self.heights.altitude, 0.0)) if self.terrain else self

    @cached_property
    def feature_size(self) -> float:
        return min(feature_size(self.sensors, self.heights.altitude), 2.0 * self._shadow_size)

    @property
    def _shadow_size(self) -> float:
        """The distance over which the ground's shadows change."""
        return (
            max(self.terrain.relief.cell, self.heights.altitude / 3) if self.terrain else math.inf
        )

    @property
    def length_scale(self) -> float:
        """The size of a manoeuvre round a target: the altitude, or the turn radius if longer."""
        return max(self.heights.altitude, self.aircraft.turn_radius)

    @cached_property
    def feels_bank(self) -> bool:
        return any(sensor.feels_bank for sensor in self.sensors)

    @property
    def sensor_records(self) -> Array:
        return self._records(LIKELY_SHADING)

    @property
    def wary_records(self) -> Array:
        """The sensors as far as their silence may be counted on."""
        return self._records(WARY_SHADING if self.terrain else LIKELY_SHADING)

    def _records(self, shading: Shading) -> Array:
        """Records hold a sensor type's compiled code, so a later registration outdates them."""
        made, key = self._made_records, (registration_count(), shading)
        if key not in made:
            made[key] = sensor_records(
                self.sensors, self.prior.kinematic_size, self.terrain, shading
            )
        return made[key]

    @cached_property
    def _made_records(self) -> dict[tuple[int, Shading], Array]:
        return {}

    @cached_property
    def delays(self) -> Array:
        return np.array([float(sensor.delay) for sensor in self.sensors])

    @cached_property
    def wander_rates(self) -> Array:
        return np.array(self.wander or [0.0] * self.prior.targets)

    @cached_property
    def footprint(self) -> Footprint:
        if self.terrain:
            records = self.wary_records.tobytes()
            return _shaded_footprint(records, self.terrain, self.flattened.footprint)
        return _footprint(self.sensor_records.tobytes(), float(self.heights.altitude))

    @cached_property
    def widest_narrow(self) -> float:
        """The σ beyond which what is learnt of one likely place says little of another."""
        widest = _WIDE * self.length_scale
        if not self.sensor_records["edge"].any() and not self.sensor_records["reach"].any():
            return widest
        return min(widest, _WIDE_IN_FOOTPRINTS * self.footprint.radius)

    def wide_targets(self, belief: Belief) -> Array:
        """Return whether the belief about each target is wide."""
        return belief.long_sigmas > self.widest_narrow

    def found_targets(self, belief: Belief) -> list[int]:
        """Return the targets that are known well enough for a fix."""
        return np.flatnonzero(belief.fix_radii <= self.fix_radius).tolist()

    def needs_search(self, belief: Belief) -> bool:
        """Whether to fly for the earliest fix, and not for the most information at the horizon."""
        return self.goal is not None or bool(self.wide_targets(belief).any())

    @cached_property
    def is_search(self) -> bool:
        """Whether the flight begins as a search."""
        return self.needs_search(self.prior)

    @property
    def fix_radius(self) -> float:
        return self.goal or _USUAL_GOAL * self.widest_narrow

    def learns_from_silence(self, prior: Belief) -> bool:
        """Whether hearing nothing can favour one part of a prior over another."""
        return not self.footprint.everywhere and prior.long_sigmas.max() > 2.0 * self.grain

    @cached_property
    def grain(self) -> float:
        """The finest detail, in metres, that hearing or not hearing a target can show."""
        edges = self.sensor_records["reach_edge"]
        if self.sensor_records["edge"].any() or not edges.any():
            return self.heights.altitude / 6
        return min(float(edges[edges > 0].min()) / 2, self._shadow_size)

    @cached_property
    def contact_time(self) -> float:
        """Seconds for which a target counts as in contact after a reading."""
        quickest = (self.sensor_records["rate"] * self.sensor_records["probability"]).max()
        return max(math.tau / self.aircraft.max_turn_rate, 5.0 / float(quickest))

    def reaching(self, factor: float) -> "Scenario":
        """Return a copy whose sensors hear so many times as far as is stated."""
        sensors = tuple(sensor.reaching(factor) for sensor in self.sensors)
        return self if sensors == self.sensors else replace(self, sensors=sensors)

    @property
    def target_labels(self) -> list[str]:
        """Each target's name, or else its number."""
        return list(map(self.target_name, range(self.prior.targets)))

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
        if frame:
            self._require_local_maps((0.0, 0.0), "the origin")
        return frame

    def require_plannable(self) -> None:
        """Raise InputError unless flights may be planned. Estimation never needs this."""
        if self.planning_refusal:
            raise ScenarioError(self.planning_refusal)
        if self.fleet:
            for member in self.fleet.members:
                self._require_local_maps(member.start[:2], f"the start of {member.name!r}")
        elif self.start:
            self._require_local_maps(self.start[:2], "the start")
        else:
            self._require_local_maps((0.0, 0.0), "x = y = 0")

    def _require_local_maps(self, place: Sequence[float], name: str) -> None:
        for target in range(self.prior.targets):
            if isinstance(region := self.prior.region(target), ChanceMap):
                region.require_local(place, name)

    def required_start(self) -> Pose:
        """Return the pose that a planned or simulated flight starts from, or raise InputError."""
        if self.start is None and self.fleet:
            raise ScenarioError("the scenario has a fleet, so one of its aircraft must be named")
        if self.start is None:
            raise ScenarioError("the scenario has no start: add 'start: [x, y, heading]'")
        self.require_plannable()
        x, y, heading = map(float, self.start)
        return x, y, heading

    def information_model(
        self, fineness: Fineness = EXACT, belief: Belief | None = None
    ) -> InformationModel:
        """Return the model of Q, averaged over a belief or else over the prior."""
        belief = belief or self.prior
        return InformationModel(
            self.motion,
            float(self.heights.altitude),
            self.sensor_records,
            _points(belief, self.expectation, self.feature_size, self.horizon, fineness),
            belief.size,
            float(self.aircraft.lean * self.feels_bank),
            *kernel_addresses(signed_weights=self.expectation.method == "taylor"),
        )


_points = lru_cache(maxsize=8)(belief_points)


@lru_cache(maxsize=16)
def _footprint(records: bytes, altitude: float) -> Footprint:
    """Plans for a learnt wind have copies of the scenario, with the same sensors."""
    return footprint(np.frombuffer(records, RECORD).copy(), altitude)


@lru_cache(maxsize=16)
def _shaded_footprint(records: bytes, terrain: Terrain, flat: Footprint) -> Footprint:
    return shaded_footprint(np.frombuffer(records, RECORD).copy(), terrain, flat)
