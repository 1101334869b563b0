"""What happens in a flight only now and then, such as a prior, a start or a dismissal."""

import json
import math
import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fim_planner.mission.tracker import Dismissal, Unsought
from fim_planner.model.belief import Belief
from fim_planner.model.geodesy import LocalFrame
from fim_planner.recording.folder import EVENTS, Event, Folder
from fim_planner.recording.joining import Move
from fim_planner.recording.lines import Damage
from fim_planner.scenario.ground.excerpts import read_kept_map
from fim_planner.scenario.problem import Scenario
from fim_planner.scenario.site import Site

_LATEST = 1e12  # seconds


class StatedPrior(NamedTuple):
    """A prior that someone gave, from which the estimator began afresh."""

    prior: Belief
    stamp: float | None
    """The time that it describes, if it said."""
    time: float
    """That of the last pose before it came, or −∞."""

    def event(self) -> Event:
        return {
            "event": "prior",
            "time": self.time if math.isfinite(self.time) else None,
            "stamp": self.stamp,
            "means": self.prior.means.tolist(),
            "covariances": self.prior.covariances.tolist(),
        }


class History(NamedTuple):
    priors: list[StatedPrior]
    starts: list[float]
    """Each time that the horizon began."""
    under_way: bool
    """Whether the last of them still holds."""
    origin: LocalFrame | None
    dismissals: tuple[Dismissal, ...] = ()
    site: Site = Site()
    clock_errors: tuple[float, ...] = ()
    """What had to be added to the poses' clock to give UTC, each time that it changed."""
    earlier: Folder | None = None
    """The flight whose search this one goes on with."""
    former_origins: tuple[tuple[float, LocalFrame], ...] = ()
    """Each origin that was replaced during the flight, after the time of its last row."""
    is_whole: bool = True
    """Whether every event could be read."""
    unsought: tuple[Unsought, ...] = ()
    """The targets that some flights lacked, once several have been joined."""
    aircraft: str = ""
    """Its name in the scenario's fleet."""

    @property
    def to_utc(self) -> float | None:
        """The last of the `clock_errors`, if the satellites' time is known."""
        return self.clock_errors[-1] if self.clock_errors else None


def start_event(time: float) -> Event:
    return {"event": "start", "time": time}


def stop_event() -> Event:
    return {"event": "stop"}


def dismissal_event(dismissal: Dismissal) -> Event:
    return {"event": "dismiss", "time": dismissal.time, "target": dismissal.target}


def origin_event(frame: LocalFrame, after: float | None = None) -> Event:
    """With `after`, the rows until that time count from the origin that this one replaces."""
    event: Event = {"event": "origin", "latitude": frame.latitude, "longitude": frame.longitude}
    return event if after is None else event | {"time": after}


def site_event(site: Site) -> Event:
    return {"event": "site", **json.loads(site.text)}


def map_event(name: str) -> Event:
    return {"event": "map", "file": name}


def aircraft_event(name: str) -> Event:
    return {"event": "aircraft", "name": name}


def clock_event(error: float) -> Event:
    return {"event": "clock", "to_utc": error}


def resume_event(folder: Folder, earlier: Folder) -> Event:
    """The path is relative, so that the flights of a search can be copied together."""
    path = os.path.relpath(earlier.path.resolve(), folder.path.resolve())
    return {"event": "resume", "flight": path}


def read_history(folder: Folder, scenario: Scenario, damage: Damage) -> History:
    """Return a flight's events, in the terms of its own scenario. May raise OSError."""
    history = History([], [], False, None, earlier=earlier_of(folder))
    for number, event in folder.events(damage):
        with damage.at(folder / EVENTS, number):
            history = _after(history, event, folder, scenario)
    return history._replace(is_whole=folder / EVENTS not in damage.lines)


def _after(history: History, event: Event, folder: Folder, scenario: Scenario) -> History:
    match event["event"]:
        case "prior":
            return history._replace(priors=[*history.priors, _stated_prior(event, scenario.prior)])
        case "start":
            starts = [*history.starts, _seconds(event["time"])]
            return history._replace(starts=starts, under_way=True)
        case "stop":
            return history._replace(under_way=False)
        case "dismiss":
            target = range(scenario.prior.targets).index(event["target"])
            dismissal = Dismissal(_seconds(event["time"]), target)
            return history._replace(dismissals=(*history.dismissals, dismissal))
        case "origin":
            return _with_origin(history, event)
        case "site":
            site = replace(Site.parse(json.dumps(event)), chances=history.site.chances)
            return history._replace(site=site)
        case "map":
            chances = read_kept_map(folder / Path(event["file"]).name)
            return history._replace(site=replace(history.site, chances=chances))
        case "aircraft":
            if scenario.fleet:
                scenario.fleet.index_of(event["name"])
            return history._replace(aircraft=str(event["name"]))
        case "clock":
            return history._replace(clock_errors=(*history.clock_errors, _seconds(event["to_utc"])))
        case "resume":
            _resumed(folder, event)
    return history


def _with_origin(history: History, event: Event) -> History:
    """The bridge states a site's zones anew for a new origin, so those are not moved here."""
    origin = _origin(event)
    if history.origin in (None, origin) or "time" not in event:
        return history._replace(origin=origin)
    assert history.origin is not None
    move, site = Move(0.0, history.origin, origin), history.site
    return history._replace(
        origin=origin,
        former_origins=(*history.former_origins, (_seconds(event["time"]), history.origin)),
        priors=[one._replace(prior=move.belief(one.prior)) for one in history.priors],
        site=replace(site, chances=site.chances and move.map(site.chances)),
    )


def read_origin(folder: Folder) -> LocalFrame | None:
    """Return the last origin that a flight was told of."""
    origin, damage = None, Damage()
    for number, event in folder.events(damage):
        with damage.at(folder / EVENTS, number):
            origin = _origin(event) if event["event"] == "origin" else origin
    return origin


def earlier_of(folder: Folder) -> Folder | None:
    """Return the flight that one goes on from.

    In a named search that is its first event. If the event or the whole folder has been lost, it
    is the same aircraft's flight before.
    """
    earlier, damage = None, Damage()
    with suppress(OSError):
        for number, event in folder.events(damage):
            with damage.at(folder / EVENTS, number):
                earlier = _resumed(folder, event) if event["event"] == "resume" else earlier
    if earlier is None and (1 in damage.lines.get(folder / EVENTS, ()) or not folder.exists):
        before = (one for one in reversed(folder.earlier_in_search()) if one.has_flown)
        return next((one for one in before if folder.team in (b"", one.team)), None)
    return earlier


def _resumed(folder: Folder, event: Event) -> Folder:
    return Folder((folder / event["flight"]).resolve())


def _origin(event: Event) -> LocalFrame:
    return LocalFrame(float(event["latitude"]), float(event["longitude"]))


def _seconds(value: float) -> float:
    if not abs(value) < _LATEST:
        raise ValueError("a time is out of range")
    return float(value)


def _stated_prior(event: Event, like: Belief) -> StatedPrior:
    means, covariances = np.array(event["means"], float), np.array(event["covariances"], float)
    if means.shape != like.means.shape or covariances.shape != like.covariances.shape:
        raise ValueError("a prior has other unknowns than the scenario's")
    stamp, time = event["stamp"], event["time"]
    return StatedPrior(
        Belief(means, covariances, like.moving).checked(),
        None if stamp is None else _seconds(stamp),
        -math.inf if time is None else _seconds(time),
    )
