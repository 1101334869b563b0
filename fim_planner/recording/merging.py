"""The recordings of several aircraft as one, in which each receiver is a sensor of its own."""

from collections.abc import Sequence
from dataclasses import replace

from fim_planner.errors import LogError
from fim_planner.files import PathLike
from fim_planner.mission.feed import Row
from fim_planner.mission.tracker import Dismissal
from fim_planner.model.heights import Heights
from fim_planner.recording.conversion import Conversion
from fim_planner.recording.folder import Folder
from fim_planner.recording.matching import Matches, same_targets
from fim_planner.recording.notes import Notes
from fim_planner.recording.replay import Recording
from fim_planner.recording.searches import flights_before, last_flights_at
from fim_planner.recording.unknowns import with_sensors
from fim_planner.scenario.problem import Scenario


def read_together(paths: Sequence[PathLike], scenario: Scenario | None = None) -> Recording:
    """Return one flight, or several on the first one's clock and map, and from its prior.

    A named search's folder stands for the last flight of each of its aircraft.
    """
    recordings, notes = _read_each_once(paths, scenario)
    first = recordings[0]
    if len(recordings) == 1:
        return replace(first, notes=notes)
    names = _names(recordings)
    sensors = [
        replace(sensor, name=f"{sensor.label} of {name}")
        for one, name in zip(recordings, names, strict=True)
        for sensor in one.scenario.sensors
    ]
    heights = Heights(first.scenario.heights.altitude, 0.0, first.scenario.terrain)
    merged = replace(with_sensors(first.scenario, sensors), heights=heights)
    rows, dismissals, starts, unsought, count = [], list[Dismissal](), [], [], 0
    shifts = _shifts(recordings, notes)
    for aircraft, (one, seconds) in enumerate(zip(recordings, shifts, strict=True)):
        own: Matches = [count + index for index in range(len(one.scenario.sensors))]
        count += len(own)
        flight = Conversion(one, merged, own, _targets_of(one, first, notes), seconds).result()
        ground = _ground_under(one)
        rows += [_of_aircraft(row, aircraft, ground) for row in flight.rows]
        dismissals += flight.history.dismissals
        starts += flight.history.starts
        unsought += [span._replace(aircraft=aircraft) for span in flight.history.unsought]
    if any(one.history.priors for one in recordings):
        notes.add("merged flights begin from the scenario's prior, not from one given later")
    history = first.history._replace(
        priors=[],
        starts=sorted(starts),
        dismissals=tuple(sorted(dismissals)),
        unsought=tuple(unsought),
    )
    rows.sort(key=lambda row: row.time)
    return replace(first, scenario=merged, history=history, rows=rows, notes=notes, aircraft=names)


def _read_each_once(
    paths: Sequence[PathLike], scenario: Scenario | None
) -> tuple[list[Recording], Notes]:
    """Readings that counted twice would make the ellipse too small."""
    given = [folder for path in paths for folder in last_flights_at(path)]
    earlier = {one for folder in given for one in flights_before(folder)}
    # Folders that go on from each other in a circle are all earlier than one another.
    folders = [one for one in given if one.resolved not in earlier] or given[:1]
    kept: dict[object, Recording] = {}
    notes, counted, empty = Notes(), set[Folder](), []
    for folder in folders:
        one = Recording.read(folder.path, scenario, without=counted)
        counted.update(flights_before(folder))
        notes.include(one.notes)
        if one.rows:
            ends = tuple(row.viewpoint[:3] for row in (one.rows[0], one.rows[-1]))
            kept.setdefault((ends, len(one.rows), one.folder.team), one)
        else:
            empty.append(f"{folder.path}: no pose was recorded")
    if not kept:
        raise LogError(empty[0])
    for text in empty:
        notes.add(text)
    if len(kept) + len(empty) < len(given):
        notes.add("a flight that is given twice, or that another goes on from, counts once")
    return list(kept.values()), notes


def _names(recordings: list[Recording]) -> tuple[str, ...]:
    names = [one.history.aircraft or one.folder.path.resolve().name for one in recordings]
    return tuple(name + f" ({k})" * (names.count(name) > 1) for k, name in enumerate(names, 1))


def _targets_of(other: Recording, first: Recording, notes: Notes) -> Matches:
    """Match a flight's targets with the first one's, or raise LogError if they cannot merge."""
    ours, theirs = first.scenario, other.scenario
    targets = same_targets(theirs, ours)
    for fault, differs in {
        "other targets than": all(target is None for target in targets),
        "an origin, or none, unlike": bool(ours.origin) != bool(theirs.origin),
        "terrain, or none, unlike": bool(ours.terrain) != bool(theirs.terrain),
    }.items():
        if differs:
            raise LogError(f"{other.folder.path}: has {fault} {first.folder.path}")
    notes.add_targets(other, ours, targets)
    return targets


def _shifts(recordings: list[Recording], notes: Notes) -> list[float]:
    """Return the seconds to add to each one's times."""
    first = recordings[0]
    if all(one.history.clock_errors for one in recordings):
        return [one.history.clock_errors[-1] - first.history.clock_errors[-1] for one in recordings]
    if first.scenario.prior.moving or first.scenario.wander_rates.any():
        notes.add("not every flight has the satellites' time, so all are taken to begin together")
    return [first.rows[0].time - one.rows[0].time for one in recordings]


def _ground_under(recording: Recording) -> float:
    """Return the z of flat ground, which each aircraft counts from its own take-off."""
    heights = recording.scenario.heights
    if heights.ground is not None:
        return heights.ground
    targets = recording.final_tracker().estimator.targets
    return max(targets, key=lambda one: one.used.sum()).ground


def _of_aircraft(row: Row, aircraft: int, ground: float) -> Row:
    viewpoint = row.viewpoint._replace(z=row.viewpoint.z - ground)
    return row._replace(viewpoint=viewpoint, aircraft=aircraft)
