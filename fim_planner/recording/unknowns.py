"""Carry beliefs between scenarios whose sensors, and so whose nuisance parameters, differ."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fim_planner.model.belief import Belief
from fim_planner.model.sensor import Sensor, nuisances
from fim_planner.scenario.problem import Scenario


def with_sensors(scenario: Scenario, sensors: Sequence[Sensor]) -> Scenario:
    """Return a scenario with other sensors, whose offsets and scales are unknowns of their own."""
    if tuple(sensors) == scenario.sensors:
        return scenario
    prior, terrain, own = scenario.prior, scenario.terrain, scenario.prior.kinematic_size
    unknowns = np.array([(0.0, 0.0)] * own + nuisances(sensors, terrain.error if terrain else 0.0))
    means = np.tile(unknowns[:, 0], (prior.targets, 1))
    covariances = np.tile(np.diag(unknowns[:, 1] ** 2), (prior.targets, 1, 1))
    means[:, :own] = prior.means[:, :own]
    covariances[:, :own, :own] = prior.covariances[:, :own, :own]
    belief = Belief(means, covariances, prior.moving, prior.regions)
    return replace(scenario, sensors=tuple(sensors), prior=belief)


def shared_unknowns(
    old: Scenario, new: Scenario, sensors: Sequence[int | None]
) -> tuple[list[int], list[int]]:
    """Return the indices in each scenario of the unknowns that both have.

    `sensors` gives each old sensor's index among the new, or None.
    """
    before, after = _names(old, sensors), _names(new, range(len(new.sensors)))
    shared = [name for name in after if name in before]
    return list(map(before.index, shared)), list(map(after.index, shared))


def marginal(belief: Belief, wide: Scenario, narrow: Scenario) -> Belief:
    """Return a belief of a scenario that has further sensors, less the unknowns of those."""
    if belief.size == narrow.prior.size:
        return belief
    kept, _ = shared_unknowns(wide, narrow, range(len(wide.sensors)))
    covariances = belief.covariances[:, kept][:, :, kept]
    return replace(belief, means=belief.means[:, kept], covariances=covariances)


def _names(scenario: Scenario, indices: Sequence[int | None]) -> list[tuple[str, int | None]]:
    """Name a target's unknowns, in the order that `nuisances` gives them."""
    sensors = list(zip(indices, scenario.sensors, strict=True))
    names: list[tuple[str, int | None]] = [
        *(("motion", axis) for axis in range(scenario.prior.kinematic_size)),
        *(("offset", index) for index, sensor in sensors if sensor.offset_sigma),
        *(("scale", index) for index, sensor in sensors if sensor.scale_sigma),
        ("rise", 0),
    ]
    return names[: scenario.prior.size]
