"""The recordings of several aircraft as one, in which each receiver is a sensor of its own."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fim_planner.errors import LogError
from fim_planner.files import PathLike
from fim_planner.mission.feed import Row
from fim_planner.model.belief import Belief
from fim_planner.model.heights import Heights
from fim_planner.model.sensor import Sensor, nuisances
from fim_planner.recording.joining import Move
from fim_planner.recording.replay import Recording
from fim_planner.scenario.problem import Scenario

logger = logging.getLogger(__name__)


def read_together(paths: Sequence[PathLike], scenario: Scenario | None = None) -> Recording:
    """Return one flight, or several on the first one's clock and map, and from its prior."""
    recordings = _distinct([Recording.read(path, scenario) for path in paths])
    for recording in recordings:
        if not recording.rows:
            raise LogError(f"{recording.folder.path}: no pose was recorded")
    first = recordings[0]
    if len(recordings) == 1:
        return first
    names, sensors, rows, dismissals, starts = _names(recordings), list[Sensor](), [], [], []
    for aircraft, (one, seconds) in enumerate(zip(recordings, _shifts(recordings), strict=True)):
        _require_alike(first, one)
        move = Move(seconds, one.scenario.origin, first.scenario.origin)
        ground = _ground_under(one)
        rows += [_of_aircraft(row, aircraft, len(sensors), ground) for row in move.rows(one.rows)]
        sensors += [
            replace(s, name=f"{s.label} of {names[aircraft]}") for s in one.scenario.sensors
        ]
        dismissals += [d._replace(time=d.time + seconds) for d in one.history.dismissals]
        starts += [start + seconds for start in one.history.starts]
    history = first.history._replace(
        priors=[], starts=sorted(starts), dismissals=tuple(sorted(dismissals))
    )
    rows.sort(key=lambda row: row.time)
    merged = _heard_by(first.scenario, tuple(sensors))
    return replace(first, scenario=merged, history=history, rows=rows, aircraft=names)


def _distinct(recordings: list[Recording]) -> list[Recording]:
    """Readings that counted twice would make the ellipse too small."""
    earlier = {folder.path.resolve() for one in recordings for folder, _ in one.earlier}
    kept = {}
    for one in recordings:
        if one.folder.path.resolve() not in earlier:
            kept[
                tuple(row.viewpoint[:3] for row in one.rows[:1] + one.rows[-1:]), len(one.rows)
            ] = one
    if len(kept) < len(recordings):
        logger.warning("a flight that is given twice, or that another goes on from, counts once")
    return list(kept.values())


def _names(recordings: list[Recording]) -> tuple[str, ...]:
    names = [one.history.aircraft or one.folder.path.resolve().name for one in recordings]
    return tuple(name + f" ({k})" * (names.count(name) > 1) for k, name in enumerate(names, 1))


def _require_alike(first: Recording, other: Recording) -> None:
    ours, theirs = first.scenario, other.scenario
    for fault, differs in {
        "other targets than": ours.target_labels != theirs.target_labels
        or ours.prior.moving != theirs.prior.moving,
        "an origin, or none, unlike": bool(ours.origin) != bool(theirs.origin),
        "terrain, or none, unlike": bool(ours.terrain) != bool(theirs.terrain),
    }.items():
        if differs:
            raise LogError(f"{other.folder.path}: has {fault} {first.folder.path}")
    if other.history.priors or first.history.priors:
        logger.warning("merged flights begin from the scenario's prior, not from one given later")


def _shifts(recordings: list[Recording]) -> list[float]:
    """Return the seconds to add to each one's times."""
    first = recordings[0]
    if all(one.history.clock_errors for one in recordings):
        return [one.history.clock_errors[-1] - first.history.clock_errors[-1] for one in recordings]
    if first.scenario.prior.moving or first.scenario.wander_rates.any():
        logger.warning(
            "not every flight has the satellites' time, so all are taken to begin together"
        )
    return [first.rows[0].time - one.rows[0].time for one in recordings]


def _ground_under(recording: Recording) -> float:
    """Return the z of flat ground, which each aircraft counts from its own take-off."""
    heights = recording.scenario.heights
    if heights.ground is not None:
        return heights.ground
    targets = recording.final_tracker().estimator.targets
    return max(targets, key=lambda one: one.tally.used.sum()).explanation.heights.ground_z


def _of_aircraft(row: Row, aircraft: int, first_sensor: int, ground: float) -> Row:
    heard = row.detection and row.detection._replace(sensor=first_sensor + row.detection.sensor)
    viewpoint = row.viewpoint._replace(z=row.viewpoint.z - ground)
    return Row(viewpoint, [first_sensor + i for i in row.listening], heard, aircraft)


def _heard_by(scenario: Scenario, sensors: tuple[Sensor, ...]) -> Scenario:
    """Return it with other sensors, whose offsets and scales are unknowns of their own."""
    prior, terrain, own = scenario.prior, scenario.terrain, scenario.prior.kinematic_size
    unknowns = np.array([(0.0, 0.0)] * own + nuisances(sensors, terrain.error if terrain else 0.0))
    means = np.tile(unknowns[:, 0], (prior.targets, 1))
    covariances = np.tile(np.diag(unknowns[:, 1] ** 2), (prior.targets, 1, 1))
    means[:, :own], covariances[:, :own, :own] = (
        prior.means[:, :own],
        prior.covariances[:, :own, :own],
    )
    heights = Heights(scenario.heights.altitude, 0.0, terrain)
    belief = Belief(means, covariances, prior.moving, prior.regions)
    return replace(scenario, sensors=sensors, prior=belief, heights=heights)
