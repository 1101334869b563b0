"""What the report's map draws, as plain data. Its times count the seconds of flight."""

import base64
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from time import gmtime, strftime
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fim_planner.estimation.estimator import Estimator
from fim_planner.estimation.remainder import remainder
from fim_planner.formats.fix import CALENDAR, printable
from fim_planner.locating import Located, located_by
from fim_planner.model.airspace import outline
from fim_planner.model.belief import major_axis, semi_axes
from fim_planner.model.relief import Relief
from fim_planner.numerics.arrays import Array
from fim_planner.plots.heat import Heat, heat_map
from fim_planner.plots.overlay import direction_of
from fim_planner.plots.report_earth import conversions
from fim_planner.plots.shading import hillshade
from fim_planner.recording.finding_tracker import FindingTracker
from fim_planner.recording.replay import Recording
from fim_planner.solver.march import Progress

_EVEN_FRAMES = 90
_NARROWING = 1.4  # of an ellipse, which earns a frame between the even ones
_MOST_POINTS = 8000
_HEAT_CELLS, _LAST_HEAT_CELLS, _RELIEF_CELLS = 80, 500, 400
_LONGEST_PAUSE = 10.0  # seconds

Item = TypeVar("Item")
_Clock = Callable[[float], float]


class ReportData(NamedTuple):
    drawn: dict[str, Any]
    located: Located
    clock: Callable[[float], str]
    """Puts the time of a fix into words."""


def report_data(recording: Recording, progress: Progress) -> ReportData:
    scenario, zero = recording.scenario, _beginning(recording)
    recording = replace(recording, rows=[row for row in recording.rows if row.time >= zero])
    frames, flown = [], _flight_clock(recording)
    for time, tracker in _beliefs(recording, flown, progress):
        frames.append({"time": round(flown(time), 2)} | _frame(recording, tracker, time, flown))
    epoch, targets = time if tracker.epoch is None else tracker.epoch, tracker.estimator.targets
    if not any(one.heard >= 0.5 for one in targets):
        left = remainder(targets, time - epoch, _LAST_HEAT_CELLS)
        frames[-1]["heat"] = _picture(*Heat.of(left, left.values))
    tracks = [[(flown(v.time), v.x, v.y) for v in _thinned(poses)] for poses in recording.tracks]
    prior, places = scenario.prior, np.array([stop[1:] for track in tracks for stop in track])
    readings = [
        (row.viewpoint, heard, direction_of(scenario.sensors[heard.sensor], row.viewpoint, heard))
        for row in _thinned([row for row in recording.rows if row.detection])
        if (heard := row.detection)
    ]
    commands, airspace = recording.commands if len(tracks) == 1 else [], scenario.airspace
    data = {
        "names": [printable(scenario.target_name(k)) for k in range(scenario.prior.targets)],
        "keepIn": [_plain(outline(zone)) for zone in (airspace.keep_in if airspace else ())],
        "keepOut": [_plain(outline(zone)) for zone in (airspace.keep_out if airspace else ())],
        "relief": scenario.terrain and _relief(scenario.terrain.relief),
        "area": [_plain(ring) for k in range(prior.targets) for ring, _ in prior.outlines(k)],
        "earth": scenario.origin and conversions(scenario.origin, places),
        "aircraft": list(map(printable, recording.aircraft)),
        "tracks": list(map(_plain, tracks)),
        "readings": [
            [*_plain([flown(view.time), view.x, view.y]), heard.target, angle and round(angle, 3)]
            for view, heard, angle in readings
        ],
        "modes": [
            [round(flown(now.time), 2), printable(now.mode)]
            for before, now in zip([None, *commands], commands, strict=False)
            if before is None or before.mode != now.mode
        ],
        "frames": frames,
    }
    located = located_by(tracker, recording)
    return ReportData(data, located, lambda since: _in_words(recording, flown, epoch + since))


def _in_words(recording: Recording, flown: _Clock, time: float) -> str:
    minutes, seconds = divmod(round(flown(time)), 60)
    into, errors = f"{minutes} min {seconds} s into the search", recording.history.clock_errors
    if not CALENDAR[0] < (utc := time + (errors[-1] if errors else 0.0)) < CALENDAR[1]:
        return into
    doubt = "" if errors else " by the aircraft's computer"
    return f"at {strftime('%Y-%m-%d %H:%M:%S', gmtime(utc))} UTC{doubt}, {into}"


def _relief(relief: Relief) -> dict[str, Any]:
    """Its levels are zero where the ground is unknown."""
    shade = hillshade(relief, _RELIEF_CELLS)
    return _picture(shade.corner, shade.cell, shade.known * (0.55 + 0.45 * shade.levels))


def _picture(corner: tuple[float, float], cell: float, levels: Array) -> dict[str, Any]:
    (rows, columns), data = levels.shape, (255 * levels).astype(np.uint8).tobytes()
    shape = {"corner": _plain(corner), "cell": cell, "columns": columns, "rows": rows}
    return shape | {"levels": base64.b64encode(data).decode()}


def _beginning(recording: Recording) -> float:
    """Leave out any wait before the first command, if no sensor was listening then."""
    first, last = recording.rows[0].time, recording.rows[-1].time
    alert = (row.time for row in recording.rows if row.detection or row.listening)
    return min(*recording.history.starts[:1] or [first], next(alert, last), last)


def _flight_clock(recording: Recording) -> _Clock:
    """Return the seconds since the first row, with each long pause cut short."""
    times = np.array([row.time for row in recording.rows])
    flown = np.cumsum(np.minimum(np.diff(times, prepend=times[0]), _LONGEST_PAUSE))
    return lambda time: float(np.interp(time, times, flown))


def _beliefs(
    recording: Recording, flown: _Clock, progress: Progress
) -> Iterator[tuple[float, FindingTracker]]:
    """Yield the estimator as it was now and then, and at the end."""
    rows, waiting = recording.rows, recording.priors[:0:-1]
    tracker = recording.tracker_from(recording.priors[0])
    step = flown(rows[-1].time) / _EVEN_FRAMES
    shown, width = -math.inf, math.inf
    for count, row in enumerate(rows, start=1):
        time, last = row.time, count == len(rows)
        while waiting and (waiting[-1].time < time or last):
            tracker = recording.tracker_from(waiting.pop())
        tracker.take([row])
        if last:
            tracker.dismiss_before(math.inf)
        # A belief may collapse in seconds, in a flight of an hour.
        since = flown(time) - shown
        sudden = row.detection and since > step / 8 and _width(tracker.estimator) < width
        if since >= step or sudden or last:
            shown, width = flown(time), _width(tracker.estimator) / _NARROWING
            progress(count / len(rows))
            yield time, tracker


def _width(estimator: Estimator) -> float:
    return sum(semi_axes(one.posterior(one.latest).moments[1])[0] for one in estimator.targets)


def _frame(
    recording: Recording, tracker: FindingTracker, time: float, flown: _Clock
) -> dict[str, Any]:
    since, origin = (
        time - (time if tracker.epoch is None else tracker.epoch),
        recording.scenario.origin,
    )
    targets, estimates = tracker.estimator.targets, []
    for index, target in enumerate(targets):
        mean, covariance = target.posterior(since).moments
        estimates.append(
            {
                "place": _plain(mean[:2]),
                "axes": _plain(semi_axes(covariance)),
                "angle": round(major_axis(covariance), 3),
                "degrees": origin and "{:.6f}, {:.6f}".format(*origin.to_global(*mean[:2])),
                "heard": target.heard >= 0.5,
                "consistent": not target.problem,
            }
        )
        if (find := tracker.find_of(index)) and not target.prior.is_still:
            found_at = flown(time - since + find.time)
            estimates[-1]["find"] = _plain([found_at, *find.position, find.radius])
    clouds = [target.cloud(since) for target in targets]
    heat = heat_map(clouds, recording.scenario.prior, _HEAT_CELLS)
    return {"estimates": estimates, "heat": _picture(*heat)}


def _plain(numbers: Array | Sequence[Any]) -> list[Any]:
    return np.round(numbers, 2).tolist()


def _thinned(items: list[Item]) -> list[Item]:
    return items[:-1][:: max(math.ceil(len(items) / _MOST_POINTS), 1)] + items[-1:]
