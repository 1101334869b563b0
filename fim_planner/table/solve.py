"""The value table: φ over pose and time to go, and the problem that it was solved for."""

import json
import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import numpy as np

from fim_planner.errors import TableError
from fim_planner.model.belief import Belief, drift
from fim_planner.model.metrics import make_metric
from fim_planner.model.sensor import Sensor
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.packed import pack
from fim_planner.numerics.threads import Team, thread_team
from fim_planner.scenario.problem import Scenario
from fim_planner.solver.covariance import CovarianceMetric
from fim_planner.solver.march import Progress, march
from fim_planner.solver.memory import claimed_ahead
from fim_planner.solver.schemes import CHARACTERISTICS, scheme_named
from fim_planner.solver.steered import SteeredStepper, SteeredSystem
from fim_planner.table.frame import anchor_of, frame_angle, in_frame, turns_freely
from fim_planner.table.information_field import InformationField
from fim_planner.table.information_to_go import InformationToGo, solve_along_arcs
from fim_planner.table.layout import Layout, choose_layout, ground_velocities, with_scheme
from fim_planner.table.patch import patch_scenario, table_scenario

STALE_DRIFT = math.log(4.0)
"""A table is stale once a standard deviation of the prior has halved or doubled."""


@dataclass(frozen=True, eq=False)
class Table:
    """A solved value table. Get one from `solve_table` or `load_table`; its fields are internal."""

    values: Array
    """φ in float32, of the shape `layout.shape`, by rising time to go."""
    layout: Layout
    problem: dict[str, Any]
    """What a scenario must share with the table to use it."""
    method: dict[str, Any]
    """How it was solved, for the record."""
    prior: Belief
    """The prior that it was solved for, stated in its frame."""
    wind: tuple[float, float]
    """The wind in its frame, which moves with the prior's mean."""
    angle: float | None
    """The direction of its frame's x axis, or None if that follows the prior's long axis."""
    to_go: InformationToGo | None = None
    """What makes φ depend on the information in hand. Only `characteristics` gives one."""
    anchor: tuple[float, float, float] | None = None
    """Over terrain, where its frame's origin lay, and the z flown there."""

    @property
    def size(self) -> int:
        """In bytes."""
        return self.values.nbytes + (self.to_go.halves.nbytes if self.to_go else 0)

    def angle_for(self, scenario: Scenario, belief: Belief | None = None) -> float:
        return frame_angle(table_scenario(scenario, belief)) if self.angle is None else self.angle

    def require_fit(self, scenario: Scenario, name: str = "the table") -> None:
        """Raise TableError, naming each field that differs, unless the table serves a scenario."""
        # A belief may widen or narrow in flight, so a table of either kind serves.
        if self.problem == describe_problem(scenario):
            return
        if scenario.prior.moving and self.problem == describe_problem(scenario.flattened):
            return
        if self.problem == describe_problem(patch_scenario(scenario)):
            return
        solved, wanted = (
            dict(flatten(one)) for one in (self.problem, describe_problem(table_scenario(scenario)))
        )
        differences = [
            f"{key} is {solved.get(key, 'absent')} in the table and "
            f"{wanted.get(key, 'absent')} in the scenario"
            for key in {**solved, **wanted}
            if solved.get(key) != wanted.get(key)
        ]
        raise TableError(f"{name} was solved for another problem: {'; '.join(differences[:4])}")

    def staleness(self, scenario: Scenario) -> float:
        """Return how far a scenario's prior has drifted from the table's. At 1 it matters."""
        scenario = table_scenario(scenario)
        if self.problem != describe_problem(scenario):
            return math.inf
        local, aircraft = in_frame(scenario, self.angle_for(scenario)), scenario.aircraft
        moved = max(
            np.abs(self.prior.advanced(time).means - local.prior.advanced(time).means)[:, :2].max()
            for time in (0.0, scenario.horizon)
        )
        # The ground stays where it is, so the shadows fall otherwise on a mean that has moved.
        anchor, shifted = anchor_of(scenario), 0.0
        if anchor and self.anchor:
            shifted = math.dist(anchor, self.anchor) / (0.5 * scenario.feature_size)
        return max(
            shifted,
            drift(self.prior, local.prior) / STALE_DRIFT,
            float(moved) / (0.5 * scenario.heights.altitude),
            math.dist(self.wind, local.wind) / (0.15 * aircraft.speed),
        )


def describe_problem(scenario: Scenario) -> dict[str, Any]:
    """Return, as plain data, what cannot change without making a table wrong."""
    description = {
        "aircraft": {
            "speed": scenario.aircraft.speed,
            "max_turn_rate": scenario.aircraft.max_turn_rate,
            "altitude": scenario.heights.altitude,
        },
        "horizon": scenario.horizon,
        "sensors": [_describe_sensor(sensor) for sensor in scenario.sensors],
        "wind": scenario.wind,
        "metric": scenario.metric,
        "prior": {"targets": scenario.prior.targets, "moving": scenario.prior.moving},
    }
    if terrain := scenario.terrain:
        description["terrain"] = {
            "fingerprint": terrain.fingerprint,
            "clearance": terrain.clearance,
            "ceiling": terrain.ceiling if terrain.ceiling < math.inf else None,
            "error": terrain.error,
            "max_climb_rate": scenario.aircraft.max_climb_rate,
        }
    return json.loads(json.dumps(description))


def _describe_sensor(sensor: Sensor) -> dict[str, Any]:
    """Leave out defaults, so that a new option does not make old tables differ."""
    defaults: dict[str, Any] = {option.name: option.default for option in fields(sensor)}
    unused = "name", "offset_mean", "false_alarms", "delay", "own_sigma", "source"
    stated = asdict(replace(sensor, **{name: defaults[name] for name in unused}))
    options = {key: value for key, value in stated.items() if value != defaults[key]}
    own = options.pop("keys")
    fingerprint = sensor.kind.fingerprint
    return options | own | ({"function": fingerprint} if fingerprint else {})


def describe_method(scenario: Scenario) -> dict[str, Any]:
    settings = with_scheme(table_scenario(scenario)).solver
    method = {"accuracy": settings.accuracy, "cfl": settings.cfl}
    if settings.accuracy == CHARACTERISTICS and scenario.feels_bank:
        method |= {key: getattr(scenario.aircraft, key) for key in ("bank_ratio", "max_roll_rate")}
    return method | {"expectation": asdict(scenario.expectation)}


def flatten(data: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the leaves of plain data under keys such as `sensors[0].rate`."""
    if isinstance(data, dict):
        for name, value in data.items():
            yield from flatten(value, f"{key}.{name}" if key else name)
    elif isinstance(data, list) and data and isinstance(data[0], dict):
        for index, value in enumerate(data):
            yield from flatten(value, f"{key}[{index}]")
    else:
        yield key, data


def solve_table(
    scenario: Scenario, *, progress: Progress | None = None, threads: int | None = None
) -> Table:
    """Solve a scenario's Hamilton-Jacobi equation by the hybrid method of lines.

    Args:
        progress: Called after each step with the share that is done. It may raise to give up.
        threads: How many to use. The default is one for each core.
    """
    scenario.require_plannable()
    scenario = with_scheme(table_scenario(scenario))
    layout, angle = choose_layout(scenario), frame_angle(scenario)
    local, values, to_go = in_frame(scenario, angle), np.empty(layout.shape, np.float32), None
    with thread_team(threads) as team:
        if local.solver.accuracy == CHARACTERISTICS:
            to_go = solve_along_arcs(local, layout, team, progress, values)
        else:
            _solve_by_differences(local, layout, team, progress, values)
    if not np.isfinite(values[-1]).all():
        raise TableError("the sensors' noise is too small against the prior for float32 to solve")
    problem, method = describe_problem(scenario), describe_method(scenario)
    fixed_angle = None if turns_freely(local) else angle
    return Table(
        values,
        layout,
        problem,
        method,
        local.prior,
        local.wind,
        fixed_angle,
        to_go,
        anchor_of(scenario),
    )


def _solve_by_differences(
    local: Scenario, layout: Layout, team: Team, progress: Progress | None, values: Array
) -> None:
    scheme = scheme_named(str(local.solver.accuracy))
    stepper = SteeredStepper(steered_system(local, layout, team), scheme, team)
    states = march(stepper, scheme, local.horizon, len(values), local.solver.cfl, progress)
    with claimed_ahead(values) as slices:
        for stored, state in zip(slices, states, strict=True):
            stepper.copy_field(state, 0, stored)


def steered_system(local: Scenario, layout: Layout, team: Team) -> SteeredSystem:
    """Return the cascade system of a scenario that is stated in its frame."""
    grid, prior = layout.grid, local.prior
    metric = make_metric(local.metric, prior, local.horizon)
    trace_weights = pack(metric.readout.T @ metric.readout * (2.0 - np.eye(prior.size)))
    return SteeredSystem(
        grid=grid,
        drift=ground_velocities(local, grid),
        bound=local.aircraft.max_turn_rate,
        covariances=prior.covariances,
        metric=CovarianceMetric(metric.size, metric.scored, trace_weights),
        folding=layout.symmetry.folding(layout.nodes[2]),
        unknowns_map=prior.planar_map,
        fill_rates=InformationField(local, grid, team).fill,
    )
