"""The `prior` of a scenario file."""

import math
from typing import NamedTuple

import numpy as np

from fim_planner.errors import InputError
from fim_planner.model.aircraft import MAX_SPEED
from fim_planner.model.geodesy import LocalFrame
from fim_planner.model.prior import Prior, checked_covariance
from fim_planner.model.sensor import Sensor, nuisances
from fim_planner.numerics.arrays import Array
from fim_planner.scenario.places import read_place
from fim_planner.yaml_reader import Value

MAX_TARGETS = 64


class Targets(NamedTuple):
    prior: Prior
    names: tuple[str, ...]
    wander: tuple[float, ...]


def read_targets(value: Value, sensors: tuple[Sensor, ...], origin: LocalFrame | None) -> Targets:
    targets = value.items(1, MAX_TARGETS) if value.is_list else [value]
    described = [
        target.fields(["mean", "covariance"], ["velocity", "name", "wander"]) for target in targets
    ]
    moving = any("velocity" in fields for fields in described)
    unknowns = np.array([(0.0, 0.0)] * (4 if moving else 2) + nuisances(sensors))
    means = np.tile(unknowns[:, 0], (len(targets), 1))
    covariances = np.tile(np.diag(unknowns[:, 1] ** 2), (len(targets), 1, 1))
    for i, fields in enumerate(described):
        means[i, :2] = read_place(fields["mean"], origin)
        covariances[i, :2, :2] = _covariance(fields["covariance"])
        if moving:
            if "velocity" not in fields:
                targets[i].refuse("'velocity' is missing; when one target moves, all need one")
            velocity = fields["velocity"].fields(["mean", "covariance"])
            means[i, 2:4] = velocity["mean"].pair(MAX_SPEED)
            covariances[i, 2:4, 2:4] = _covariance(velocity["covariance"])
    wander = tuple(_wander(fields["wander"]) if "wander" in fields else 0.0 for fields in described)
    return Targets(Prior(means, covariances, moving), _names(described), wander)


def _covariance(value: Value) -> Array:
    matrix = np.array([row.pair(math.inf) for row in value.items(2, 2)])
    try:
        return checked_covariance(matrix)
    except InputError as error:
        value.refuse(str(error))


def _wander(value: Value) -> float:
    fields = value.fields(["sigma", "time"])
    return fields["sigma"].number(0.0, 1e5) ** 2 / fields["time"].number(1e-3, 1e9)


def _names(described: list[dict[str, Value]]) -> tuple[str, ...]:
    if not any("name" in fields for fields in described):
        return ()
    names = [f["name"].name() if "name" in f else str(i) for i, f in enumerate(described)]
    for name, fields in zip(names, described, strict=True):
        if "name" in fields and names.count(name) > 1:
            fields["name"].refuse(f"another target is called {name!r} too")
    return tuple(names)
