"""Join the flights of a search into one, although their scenarios may differ."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from fim_planner.errors import LogError
from fim_planner.model.sensor import Sensor
from fim_planner.recording.conversion import Conversion
from fim_planner.recording.events import History
from fim_planner.recording.flight import RecordedFlight
from fim_planner.recording.folder import Folder
from fim_planner.recording.matching import Matches, corrected_sensors, same_sensors, same_targets
from fim_planner.recording.notes import Notes
from fim_planner.recording.unknowns import with_sensors
from fim_planner.scenario.problem import Scenario

UNKNOWN_PAUSE = 1800.0
"""The least seconds between two flights, unless the satellites' time tells. Too long a guess only
widens the belief about a moving target, and too short a one could lose it."""


def joined(
    flights: Sequence[RecordedFlight], scenario: Scenario, now: float | None, notes: Notes
) -> tuple[RecordedFlight, tuple[tuple[Folder, float], ...]]:
    """Return flights, given from the last backwards, as one in the terms of a scenario.

    With it come the earlier flights that count, each with the seconds added to its times. If the
    last flight has no row yet, it begins `now`.
    """
    origins = [scenario.origin, *(flight.scenario.origin for flight in flights)]
    scenario = replace(scenario, origin=next(filter(None, origins), None))
    flights = list(_with_origins(flights, scenario, notes))
    targets = list(_targets_of(flights, scenario))
    if all(target is None for target in targets[0]):
        names = ", ".join(map(repr, flights[0].scenario.target_labels[:5]))
        raise LogError(f"{flights[0].folder.path}: the scenario has none of its targets: {names}")
    scenario, sensors = _with_all_receivers(flights, scenario, notes)
    conversions = [
        Conversion(flight, scenario, its_sensors, its_targets)
        for flight, its_sensors, its_targets in zip(flights, sensors, targets, strict=True)
    ]
    whole, earlier = conversions[0].result(), list[tuple[Folder, float]]()
    notes.add_targets(flights[0], scenario, targets[0])
    for conversion in conversions[1:]:
        flight = conversion.flight
        ended = flight.rows[-1].time
        began = whole.rows[0].time if whole.rows else ended if now is None else now
        seconds = began - _pause_between(flight.history, ended, whole.history, began) - ended
        try:
            before = replace(conversion, seconds=seconds).result()
        except LogError as error:
            notes.add(f"an earlier flight is left out: {error}", is_loss=True)
            continue
        notes.add_targets(flight, scenario, conversion.targets)
        history = _joined_history(before.history, whole.history, began)
        whole = replace(whole, history=history, rows=before.rows + whole.rows)
        earlier.insert(0, (flight.folder, seconds))
    return whole, tuple(earlier)


def _with_origins(
    flights: Sequence[RecordedFlight], scenario: Scenario, notes: Notes
) -> Iterator[RecordedFlight]:
    """A flight that had no origin is taken to have had that of the flight after it."""
    origin = scenario.origin
    for flight in flights:
        if origin and flight.scenario.origin is None:
            path = flight.folder.path
            if flight is not flights[0] and not flight.history.is_whole:
                reason = f"{path}: has no origin, which a damaged event may have stated"
                notes.add(f"an earlier flight is left out: {reason}", is_loss=True)
                continue
            if flight is not flights[0] or not flight.history.is_whole:
                notes.add(
                    f"{path}: has no origin, so its x = y = 0 is taken to be "
                    f"{origin.latitude:.7f}, {origin.longitude:.7f}"
                )
            flight = replace(flight, scenario=replace(flight.scenario, origin=origin))
        origin = flight.scenario.origin
        yield flight


def _targets_of(flights: Sequence[RecordedFlight], scenario: Scenario) -> Iterator[Matches]:
    """Follow each target from flight to flight, as one edit at a time is the least ambiguous."""
    matches = same_targets(flights[0].scenario, scenario)
    yield matches
    for later, flight in pairwise(flights):
        steps = same_targets(flight.scenario, later.scenario)
        matches = [None if step is None else matches[step] for step in steps]
        # A target may have been left out of some flights, and then put back.
        for index, target in enumerate(same_targets(flight.scenario, scenario)):
            if matches[index] is None and target not in matches:
                matches[index] = target
        yield matches


def _with_all_receivers(
    flights: Sequence[RecordedFlight], scenario: Scenario, notes: Notes
) -> tuple[Scenario, list[Matches]]:
    """Add each receiver that only earlier flights had, as its own flight's scenario describes it.

    The last flight's sensors are those of the scenario, which may correct them.
    """
    last, sensors = flights[0], list(scenario.sensors)
    matches = [corrected_sensors(last.scenario.sensors, sensors)]
    for sensor, index in zip(last.scenario.sensors, matches[0], strict=True):
        if index is None:
            notes.add(
                f"{last.folder.path}: the readings of its sensor {sensor.label!r} are left out, "
                "as the scenario has no such sensor"
            )
    known: dict[str, tuple[list[Sensor], Matches]] = {
        last.history.aircraft: (list(last.scenario.sensors), list(matches[0]))
    }
    for flight in flights[1:]:
        # Two aircraft of a fleet have one description, and each a receiver of its own.
        aircraft = last.history.aircraft and (flight.history.aircraft or last.history.aircraft)
        described, indices = known.setdefault(aircraft, ([], []))
        own = flight.scenario.sensors
        matches.append([])
        for index, match in enumerate(same_sensors(own, described)):
            if match is None and _gave_evidence(flight, index):
                sensor, match = own[index], len(described)
                described.append(sensor)
                indices.append(len(sensors))
                sensors.append(replace(sensor, name=f"{sensor.label} of {flight.folder.path.name}"))
                notes.add(
                    f"{flight.folder.path}: its sensor {sensor.label!r} is not one of the last "
                    "flight's, so it counts as a receiver of its own, as it was described then"
                )
            matches[-1].append(None if match is None else indices[match])
    return with_sensors(scenario, sensors), matches


def _gave_evidence(flight: RecordedFlight, sensor: int) -> bool:
    """Missed detections rule out no ground if the sensor would detect a target anywhere."""
    if any(row.detection and row.detection.sensor == sensor for row in flight.rows):
        return True
    if not any(sensor in row.listening for row in flight.rows):
        return False
    alone = with_sensors(flight.scenario.flattened, [flight.scenario.sensors[sensor]])
    return not alone.footprint.everywhere


def _pause_between(earlier: History, ended: float, later: History, began: float) -> float:
    """Return the seconds between two times, each on its own flight's clock."""
    if earlier.clock_errors and later.clock_errors:
        pause = began + later.clock_errors[0] - ended - earlier.clock_errors[-1]
        if 0.0 < pause < math.inf:
            return pause
    return max(began - ended, UNKNOWN_PAUSE)


def _joined_history(earlier: History, later: History, began: float) -> History:
    """Return two flights' events on one clock. The later one `began` with its first row."""
    priors = (one._replace(time=max(one.time, began - 1e-3)) for one in later.priors)
    return later._replace(
        priors=[*earlier.priors, *priors],
        site=replace(later.site, chances=later.site.chances or earlier.site.chances),
        starts=[*earlier.starts, *later.starts],
        dismissals=earlier.dismissals + later.dismissals,
        unsought=earlier.unsought + later.unsought,
        clock_errors=earlier.clock_errors,
    )
