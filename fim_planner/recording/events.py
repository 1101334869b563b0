"""What happens in a flight only now and then, such as a prior, a start or a dismissal."""

import json
import math
import os
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fim_planner.errors import LogError
from fim_planner.mission.tracker import Dismissal
from fim_planner.model.belief import Belief
from fim_planner.model.geodesy import LocalFrame
from fim_planner.recording.folder import EVENTS, Event, Folder
from fim_planner.scenario.ground.excerpts import read_kept_map
from fim_planner.scenario.site import Site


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
    aircraft: str = ""
    """Its name in the scenario's fleet."""


def start_event(time: float) -> Event:
    return {"event": "start", "time": time}


def stop_event() -> Event:
    return {"event": "stop"}


def dismissal_event(dismissal: Dismissal) -> Event:
    return {"event": "dismiss", "time": dismissal.time, "target": dismissal.target}


def origin_event(frame: LocalFrame) -> Event:
    return {"event": "origin", "latitude": frame.latitude, "longitude": frame.longitude}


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


def read_origin(folder: Folder) -> LocalFrame | None:
    events = folder.events("origin")
    return LocalFrame(events[-1]["latitude"], events[-1]["longitude"]) if events else None


def read_history(folder: Folder, like: Belief) -> History:
    """`like` is the scenario's own prior."""
    priors, starts, under_way = [], [], False
    try:
        dismissals = tuple(_dismissal(event, like) for event in folder.events("dismiss"))
        for event in folder.events("prior", "start", "stop"):
            if event["event"] == "prior":
                priors.append(_stated_prior(event, like))
            elif under_way := event["event"] == "start":
                starts.append(float(event["time"]))
        sites = [Site(), *(Site.parse(json.dumps(one)) for one in folder.events("site")[-1:])]
        # A power cut may come between the event and its file.
        maps = [folder / Path(event["file"]).name for event in folder.events("map")]
        chances = [read_kept_map(path) for path in maps[-2:] if path.exists()]
        site = replace(sites[-1], chances=chances[-1] if chances else None)
        aircraft = "".join(str(event["name"]) for event in folder.events("aircraft")[-1:])
        errors = tuple(float(event["to_utc"]) for event in folder.events("clock"))
        resumed = [Folder((folder / one["flight"]).resolve()) for one in folder.events("resume")]
        origin, earlier = read_origin(folder), resumed[-1] if resumed else None
    except LogError:
        raise
    except (ValueError, TypeError, KeyError) as error:
        raise LogError(f"{folder / EVENTS}: is damaged ({error})") from error
    return History(priors, starts, under_way, origin, dismissals, site, errors, earlier, aircraft)


def _dismissal(event: Event, like: Belief) -> Dismissal:
    if event["target"] not in range(like.targets):
        raise LogError(
            f"the flight dismissed a find of target {event['target']!r}, which this scenario lacks"
        )
    return Dismissal(float(event["time"]), int(event["target"]))


def _stated_prior(event: Event, like: Belief) -> StatedPrior:
    means, covariances = np.array(event["means"], float), np.array(event["covariances"], float)
    if means.shape != like.means.shape or covariances.shape != like.covariances.shape:
        raise LogError(
            f"the flight was given a prior that is not of {like.targets} target(s) with "
            f"{like.size} unknowns, as this scenario's is"
        )
    stamp, time = event["stamp"], event["time"]
    return StatedPrior(
        Belief(means, covariances, like.moving).checked(),
        None if stamp is None else float(stamp),
        -math.inf if time is None else float(time),
    )
