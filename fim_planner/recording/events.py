"""What happens in a flight only now and then: a prior, a start, the origin, a dismissal."""

import math
from typing import NamedTuple

import numpy as np

from fim_planner.errors import LogError
from fim_planner.mission.tracker import Dismissal
from fim_planner.model.belief import Belief
from fim_planner.model.geodesy import LocalFrame
from fim_planner.recording.folder import EVENTS, Event, Folder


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


def start_event(time: float) -> Event:
    return {"event": "start", "time": time}


def stop_event() -> Event:
    return {"event": "stop"}


def dismissal_event(dismissal: Dismissal) -> Event:
    return {"event": "dismiss", "time": dismissal.time, "target": dismissal.target}


def origin_event(frame: LocalFrame) -> Event:
    return {"event": "origin", "latitude": frame.latitude, "longitude": frame.longitude}


def read_history(folder: Folder, like: Belief) -> History:
    """`like` is the scenario's own prior."""
    priors, starts, under_way, origin = [], [], False, None
    try:
        dismissals = tuple(_dismissal(event, like) for event in folder.events("dismiss"))
        for event in folder.events("prior", "start", "stop", "origin"):
            if event["event"] == "prior":
                priors.append(_stated_prior(event, like))
            elif event["event"] == "origin":
                origin = LocalFrame(event["latitude"], event["longitude"])
            elif under_way := event["event"] == "start":
                starts.append(float(event["time"]))
    except LogError:
        raise
    except (ValueError, TypeError, KeyError) as error:
        raise LogError(f"{folder / EVENTS}: is damaged ({error})") from error
    return History(priors, starts, under_way, origin, dismissals)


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
