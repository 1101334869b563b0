"""Which sensors and targets of one scenario are those of another, after it has been edited.

Each function returns, for each item of the old scenario, its index in the new one or None.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from fim_planner.model.sensor import Sensor
from fim_planner.recording.joining import Move
from fim_planner.scenario.problem import Scenario

Matches = list[int | None]

_SAME_PRIOR = 0.01  # of its standard deviation

_Test = Callable[[int, int], bool]


def same_sensors(old: Sequence[Sensor], new: Sequence[Sensor]) -> Matches:
    """Match the sensors that are surely one receiver, mounted in one way, in two flights."""
    return _paired(len(old), len(new), _sensor_tests(old, new))


def corrected_sensors(old: Sequence[Sensor], new: Sequence[Sensor]) -> Matches:
    """Match sensors with a corrected description of them, in which any key may differ."""

    def has_same_name(i: int, j: int) -> bool:
        return old[i].label == new[j].label and old[i].kind.components == new[j].kind.components

    def has_same_type(i: int, j: int) -> bool:
        return old[i].type == new[j].type

    def has_same_position(i: int, j: int) -> bool:
        return len(old) == len(new) and i == j and has_same_type(i, j)

    tests = [*_sensor_tests(old, new), has_same_name, has_same_type, has_same_position]
    return _paired(len(old), len(new), tests)


def _sensor_tests(old: Sequence[Sensor], new: Sequence[Sensor]) -> list[_Test]:
    def is_unchanged(i: int, j: int) -> bool:
        return i == j and old[i] == new[j] and old.count(old[i]) == new.count(new[j])

    def has_same_name(i: int, j: int) -> bool:
        return old[i].name is not None and old[i].name == new[j].name and is_mounted_alike(i, j)

    def is_renamed(i: int, j: int) -> bool:
        return replace(old[i], name=new[j].name) == new[j]

    def is_retuned(i: int, j: int) -> bool:
        return not (old[i].name and new[j].name) and is_mounted_alike(i, j)

    def is_mounted_alike(i: int, j: int) -> bool:
        return _mounting(old[i]) == _mounting(new[j])

    return [is_unchanged, has_same_name, is_renamed, is_retuned]


def _mounting(sensor: Sensor) -> tuple[object, ...]:
    """Return what a crew changes on the aircraft, as opposed to what it calibrates."""
    view, keys = sensor.field_of_view, sensor.keys
    axis = (view.azimuth, view.depression) if view else None
    return sensor.type, sensor.mount, axis, keys.get("antenna"), keys.get("carrier_frequency")


def same_targets(old: Scenario, new: Scenario) -> Matches:
    """Match targets by name, then by their receivers' labels, by prior, and by number."""
    before, after = old.prior, new.prior
    old_names, new_names = old.target_labels, new.target_labels
    moved = Move(0.0, old.origin, new.origin).positions(before.means[:, :2])
    shared = {
        pair: _share_a_label(old, new, *pair)
        for pair in product(range(before.targets), range(after.targets))
    }

    def has_same_name(i: int, j: int) -> bool:
        return old_names[i] == new_names[j] != str(j)

    def has_same_label(i: int, j: int) -> bool:
        return bool(shared[i, j])

    def has_same_prior(i: int, j: int) -> bool:
        covariance = before.covariances[i, :2, :2]
        variance = np.trace(covariance)
        # A prior in metres moves with the origin, and one in degrees stays on the Earth.
        gap = np.linalg.norm([moved[i], before.means[i, :2]] - after.means[j, :2], axis=1).min()
        change = np.abs(covariance - after.covariances[j, :2, :2]).max()
        return bool(gap <= _SAME_PRIOR * np.sqrt(variance) and change <= _SAME_PRIOR * variance)

    def has_same_number(i: int, j: int) -> bool:
        unnamed = old_names[i] == str(i), new_names[j] == str(j)
        if before.targets == after.targets:
            return i == j and any(unnamed)
        return i == j and all(unnamed) and before.targets < after.targets and has_same_prior(i, j)

    def unless_labels_differ(test: _Test) -> _Test:
        return lambda i, j: shared[i, j] is not False and test(i, j)

    tests = has_same_name, has_same_label, has_same_prior, has_same_number
    return _paired(before.targets, after.targets, list(map(unless_labels_differ, tests)))


def _share_a_label(old: Scenario, new: Scenario, i: int, j: int) -> bool | None:
    """Return whether a receiver knows two targets by one label, or None if none labels both."""
    verdicts = [
        later.target_of(label) == j
        for earlier, later in product(*([s.source for s in one.sensors] for one in (old, new)))
        if earlier and later and earlier.program == later.program
        if earlier.targets and later.targets and later.targets[j]
        for label in earlier.targets[i]
    ]
    return any(verdicts) if verdicts else None


def _paired(old_count: int, new_count: int, tests: Sequence[_Test]) -> Matches:
    """Apply each test in turn to what is left, and keep the pairs that have no rival."""
    matches: Matches = [None] * old_count
    for test in tests:
        olds = [i for i in range(old_count) if matches[i] is None]
        news = [j for j in range(new_count) if j not in matches]
        passed = [pair for pair in product(olds, news) if test(*pair)]
        firsts, seconds = [i for i, _ in passed], [j for _, j in passed]
        for i, j in passed:
            if firsts.count(i) == seconds.count(j) == 1:
                matches[i] = j
    return matches
