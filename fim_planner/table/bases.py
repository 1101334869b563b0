"""The kinds of information in hand that a table is solved for: those of typical flights."""

import math

import numpy as np

from fim_planner.model.expectation import Fineness
from fim_planner.model.information import information_rates
from fim_planner.numerics.arrays import Array
from fim_planner.scenario.problem import Scenario
from fim_planner.solver.symmetry import Folding

_FLIGHTS = 96
_SAMPLES = 48  # along each
_ROUNDS = 4
_ROUGH = Fineness(0.4, 16)


def typical_information(
    local: Scenario, extent: float, folding: Folding, count: int, moments: int = 12
) -> Array:
    """Return Z (moments + 1, count, targets, size, size), at even times from 0 to the horizon.

    The first of each is the prior's, as in the paper. The rest are the centres of clusters of what
    random flights have collected by then, as it looks from the stored layer of their heading.
    """
    poses, times = _random_flights(local, extent)
    rates = information_rates(local.information_model(_ROUGH), poses.reshape(-1, 3), times.ravel())
    steps = rates.reshape(*times.shape, *rates.shape[1:]) * local.horizon / _SAMPLES
    histories, prior = local.prior.information + np.cumsum(steps, axis=0), local.prior
    maps = prior.planar_map(folding.maps)
    bases = np.tile(prior.information, (moments + 1, count, 1, 1, 1))
    labels = None
    for moment in range(1, moments + 1):
        sample = moment * _SAMPLES // moments - 1
        turns = maps[np.rint(poses[sample, :, 2] / math.tau * len(maps)).astype(int) % len(maps)]
        seen = turns[:, None] @ histories[sample] @ turns[:, None].swapaxes(2, 3)
        labels = _clusters(_features(seen), count - 1, labels)
        for label in range(count - 1):
            bases[moment, 1 + label] = seen[labels == label].mean(axis=0)
    return bases


def _random_flights(local: Scenario, extent: float) -> tuple[Array, Array]:
    """Return poses (samples, flights, 3) and times of flights that pass near targets and circle."""
    random, motion, aircraft = np.random.default_rng(0), local.motion, local.aircraft
    step, targets = local.horizon / _SAMPLES, local.prior.means[:, :2] @ [1, 1j]

    def around(reach: float) -> Array:
        return reach * random.random(_FLIGHTS) * np.exp(1j * random.uniform(0, math.tau, _FLIGHTS))

    def new_aims() -> Array:
        return random.choice(targets, _FLIGHTS) + around(2.0 * local.length_scale)

    places, noses, aims = around(extent), np.exp(1j * np.angle(around(1.0))), new_aims()
    poses = np.empty((_SAMPLES, _FLIGHTS, 3))
    for sample in poses:
        limit = motion.max_turn_rate * step
        noses = noses * np.exp(1j * np.clip(np.angle((aims - places) / noses), -limit, limit))
        places = places + step * (motion.speed * noses + complex(motion.wind_x, motion.wind_y))
        sample[:] = np.column_stack([places.real, places.imag, np.angle(noses)])
        aims = np.where(np.abs(aims - places) < aircraft.turn_radius, new_aims(), aims)
    return poses, np.repeat(step * np.arange(_SAMPLES) + step / 2, _FLIGHTS).reshape(_SAMPLES, -1)


def _features(matrices: Array) -> Array:
    """Return the logarithms (flights, n) of matrices, in units of their mean."""
    whiten = np.linalg.inv(np.linalg.cholesky(matrices.mean(axis=0)))
    values, vectors = np.linalg.eigh(whiten @ matrices @ whiten.swapaxes(1, 2))
    # Against what is still to come, little and very little are much the same.
    logarithms = (vectors * np.log(np.abs(values) + 0.2)[..., None, :]) @ vectors.swapaxes(2, 3)
    return logarithms.reshape(len(matrices), -1)


def _clusters(points: Array, count: int, labels: Array | None) -> Array:
    """Return labels by k-means, of which none is unused. Given the last, each keeps its meaning."""
    if labels is None:
        labels = np.arange(len(points)) % count
    for _ in range(_ROUNDS):
        members = labels == np.arange(count)[:, None]
        centres = members @ points / members.sum(axis=1, keepdims=True)
        distances = (centres**2).sum(axis=1) - 2.0 * points @ centres.T
        labels, misses = distances.argmin(axis=1), distances.min(axis=1) + (points**2).sum(axis=1)
        for unused in set(range(count)) - set(labels.tolist()):
            shared = np.bincount(labels)[labels] > 1
            labels[np.argmax(np.where(shared, misses, -np.inf))] = unused
    return labels
