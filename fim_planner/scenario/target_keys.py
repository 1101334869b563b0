"""The `prior` of a scenario file."""

import math
from typing import NamedTuple

import numpy as np

from fim_planner.errors import InputError
from fim_planner.model.aircraft import MAX_SPEED
from fim_planner.model.belief import Belief, checked_covariance
from fim_planner.model.geodesy import LocalFrame
from fim_planner.model.regions import Area, Mixture, Region
from fim_planner.numerics.arrays import Array
from fim_planner.scenario.ground.map_file import read_map
from fim_planner.scenario.places import read_place, read_polygon
from fim_planner.scenario.shape_files import file_name, file_path, from_file
from fim_planner.scenario.shapes.zones import area_of
from fim_planner.yaml_reader import Value

MAX_TARGETS = 64
MAX_PARTS = 200

_PLACE_KEYS = ("mean", "covariance", "area", "mixture", "map")
_KEYS = (*_PLACE_KEYS, "velocity", "name", "wander")


class Targets(NamedTuple):
    prior: Belief
    names: tuple[str, ...]
    wander: tuple[float, ...]


def read_targets(
    value: Value, nuisances: list[tuple[float, float]], origin: LocalFrame | None
) -> Targets:
    targets = each_target(value)
    described = [target.fields([], _KEYS) for target in targets]
    moving = any("velocity" in fields for fields in described)
    unknowns = np.array([(0.0, 0.0)] * (4 if moving else 2) + nuisances)
    means = np.tile(unknowns[:, 0], (len(targets), 1))
    covariances = np.tile(np.diag(unknowns[:, 1] ** 2), (len(targets), 1, 1))
    regions = tuple(_region(*pair, origin) for pair in zip(targets, described, strict=True))
    for i, (fields, region) in enumerate(zip(described, regions, strict=True)):
        means[i, :2], covariances[i, :2, :2] = (
            region.moments if region else _gaussian(fields, origin)
        )
        if moving:
            if "velocity" not in fields:
                targets[i].refuse("'velocity' is missing; when one target moves, all need one")
            velocity = fields["velocity"].fields(["mean", "covariance"])
            means[i, 2:4] = velocity["mean"].pair(MAX_SPEED)
            covariances[i, 2:4, 2:4] = _covariance(velocity["covariance"])
    wander = tuple(_wander(fields["wander"]) if "wander" in fields else 0.0 for fields in described)
    return Targets(Belief(means, covariances, moving, regions), _names(described), wander)


def area_files(value: Value) -> list[Value]:
    """Return the values of a prior that name a file."""
    areas = (target.fields([], _KEYS).get("area") for target in each_target(value))
    return list(filter(None, (area and file_name(area) for area in areas)))


def map_files(value: Value) -> dict[int, Value]:
    """Return the value that names a map, for each target that has one."""
    maps = (target.fields([], _KEYS).get("map") for target in each_target(value))
    return {target: name for target, name in enumerate(maps) if name}


def each_target(value: Value) -> list[Value]:
    return value.items(1, MAX_TARGETS) if value.is_list else [value]


def _region(target: Value, fields: dict[str, Value], origin: LocalFrame | None) -> Region | None:
    given = [key for key in _PLACE_KEYS if key in fields]
    if given == ["area"]:
        if file_name(fields["area"]):
            return from_file(fields["area"], origin, area_of)
        return Area((read_polygon(fields["area"], origin),))
    if given == ["map"]:
        path = file_path(fields["map"])
        try:
            probabilities = read_map(path, origin)
            if origin:
                probabilities.require_local((0.0, 0.0), "the origin")
            return probabilities
        except InputError as error:
            fields["map"].refuse(str(error))
    if given == ["mixture"]:
        items = fields["mixture"].items(1, MAX_PARTS)
        parts = [item.fields(["weight", "mean", "covariance"]) for item in items]
        weights = np.array([part["weight"].number(1e-9, 1e9) for part in parts])
        means, covariances = zip(*(_gaussian(part, origin) for part in parts), strict=True)
        return Mixture(weights / weights.sum(), np.array(means), np.array(covariances))
    if {"area", "mixture", "map"} & set(given):
        target.refuse(f"has both '{given[0]}' and '{given[-1]}'; give one")
    for key in ("mean", "covariance"):
        if key not in given:
            target.refuse(
                f"'{key}' is missing" + ", or else 'area', 'mixture' or 'map'" * (not given)
            )
    return None


def _gaussian(fields: dict[str, Value], origin: LocalFrame | None) -> tuple[Array, Array]:
    return np.array(read_place(fields["mean"], origin)), _covariance(fields["covariance"])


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
