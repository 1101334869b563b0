"""Turn a log's track into the stretches of listening that a flight would have recorded."""

import numpy as np

from fim_planner.estimation.inputs.delays import place_on
from fim_planner.estimation.inputs.readings import LISTENING_HOLDS, SILENCE, readings_from
from fim_planner.estimation.inputs.track import viewpoints_at
from fim_planner.estimation.negative_information import listening_interval
from fim_planner.formats.logs.log import Log, complete
from fim_planner.numerics.arrays import Array
from fim_planner.scenario.problem import Scenario

_AIRBORNE = 0.25  # of the altitude; lower down a receiver detects far less than is stated


def silences_of(scenario: Scenario, log: Log) -> Array:
    """Return READINGs whose role is SILENCE, for each sensor whose missed detections are known."""
    track, step = log.viewpoints, listening_interval(scenario)
    if not log.listened or track is None or not scenario.learns_from_silence(scenario.prior):
        return log.readings[:0]
    ticks = np.unique(
        np.ceil(track["time"][:, None] / step + np.arange(-LISTENING_HOLDS // step, 1))
    )
    views = viewpoints_at(track, step * ticks)
    views = views[complete(views)]
    if len(views) and track["z"].any():
        heights = log.heights.grounds_to_try(views["z"])[0]
        above = views["z"] - heights.ground_at(views["x"], views["y"])
        views = views[above >= _AIRBORNE * heights.altitude]
    logged = set(log.readings["sensor"].tolist()) or range(len(scenario.sensors))
    known = [one for one in logged if log.has_heading or not scenario.sensors[one].looks_about]
    silences = readings_from(
        np.tile(views, len(known)), np.repeat(known, len(views)), np.empty((1, 0))
    )
    silences["role"], silences["listened"] = SILENCE, step
    place_on(track, silences, scenario)
    return silences[complete(silences)]


def merged(readings: Array, silences: Array) -> Array:
    """Return both in the order of time. A reading knows whether its sensor was listening then."""
    if not len(silences):
        return readings
    for sensor in np.unique(silences["sensor"]).tolist():
        times, own = silences["time"][silences["sensor"] == sensor], readings["sensor"] == sensor
        first = np.searchsorted(times, readings["time"][own] - LISTENING_HOLDS)
        readings["listened"][own] = first < np.searchsorted(
            times, readings["time"][own] + LISTENING_HOLDS
        )
    rows = np.concatenate([silences, readings])
    return rows[np.argsort(rows["time"], kind="stable")]
