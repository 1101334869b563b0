"""Lanes cut into short stretches, each of which may be flown either way or left out."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fim_planner.model.airspace import clearances
from fim_planner.numerics.arrays import Array
from fim_planner.planning.airspace.escape import Limits
from fim_planner.planning.coverage.ground import Ground
from fim_planner.planning.coverage.layouts import SAMPLES_ACROSS
from fim_planner.planning.coverage.settings import GROUND, TOUR
from fim_planner.planning.search.settings import NEGLIGIBLE

_KINK = 1.25  # of the sharpest bend; a drawn curve has corners that the aircraft rounds off
_PASSES = 3


class Stretches(NamedTuple):
    """In the order of their lanes. Each stops half a swath short, as a turn there sees the rest."""

    places: Array
    """Along all the lanes."""
    directions: Array
    ends: Array
    """(n, 2): the index of each stretch's first and last place."""
    chances: Array

    def along(self, stretch: int, backward: bool) -> tuple[Array, Array]:
        """Return its places and directions, in the order in which they are flown."""
        (first, last), way = self.ends[stretch], -1 if backward else 1
        return self.places[first : last + 1][::way], way * self.directions[first : last + 1][::way]

    @property
    def lengths(self) -> Array:
        along = np.append(0.0, np.cumsum(np.abs(np.diff(self.places))))
        return np.diff(along[self.ends])[:, 0]


def stretches_of(
    ground: Ground, parts: Sequence[tuple[Ground, list[Array]]], limits: Limits
) -> Stretches:
    """Return the best stretches of some lanes, each over the ground that is left to them."""
    swath, step = ground.swath, ground.swath.width / SAMPLES_ACROSS
    lanes = [(own, lane) for own, some in parts for lane in some if len(lane) > SAMPLES_ACROSS]
    weighed = [_weighed(*pair) for pair in lanes] or [(np.empty(0),) * 3]
    places, directions, yields = map(np.concatenate, zip(*weighed, strict=True))
    yields = yields * _has_room(limits, places, directions)
    worths = yields * ground.nearness(places)
    ranked = np.sort(worths)[::-1]
    totals = np.append(0.0, np.cumsum(ranked))
    needed = int(np.searchsorted(totals, (1.0 - NEGLIGIBLE) * totals[-1]))
    count = min(needed, math.ceil(GROUND.spare * ground.length / step))
    if count == 0:
        return Stretches(places, directions, np.empty((0, 2), int), np.empty(0))
    most = max(round(min(count, ground.length / step) / TOUR.stretches), SAMPLES_ACROSS)
    ends = _cut(worths >= (1.0 - 1e-4) * ranked[count - 1], most)
    sums = np.append(0.0, np.cumsum(yields))
    once = step * swath.chance * (sums[ends[:, 1] + 1] - sums[ends[:, 0]])
    # Where a pass may miss the target, the best ground is worth another.
    chances = np.concatenate([once * (1.0 - swath.chance) ** k for k in range(_PASSES)])
    ends = np.tile(ends, (_PASSES, 1))
    kept = chances >= np.minimum(
        step * swath.chance * ranked[count - 1] * (np.diff(ends)[:, 0] + 1), np.tile(once, _PASSES)
    )
    ends[:, 0] = np.minimum(ends[:, 0] + SAMPLES_ACROSS // 2, ends[:, 1])
    return Stretches(places, directions, ends[kept], chances[kept])


def _weighed(ground: Ground, lane: Array) -> tuple[Array, Array, Array]:
    """Return a lane's places, directions and chances in a metre. A kink or an end has none."""
    tangents = np.diff(lane, append=2.0 * lane[-1] - lane[-2])
    directions = tangents / (np.abs(tangents) + 1e-30)
    bends = np.abs(np.gradient(np.unwrap(np.angle(directions))))
    flyable = bends * ground.swath.bend_radius <= _KINK * np.abs(tangents)
    flyable[-1] = False
    middles = lane + tangents / 2
    return middles, directions, flyable * ground.under(middles, directions)


def _has_room(limits: Limits, places: Array, directions: Array) -> Array | float:
    """Whether the guard would let the aircraft be there, with an escape to one side."""
    if not limits.radius or not len(places):
        return 1.0
    centres = places + 1j * limits.radius * directions * np.array([[-1], [1]])
    clear = clearances(
        limits.borders, np.column_stack([centres.real.ravel(), centres.imag.ravel()])
    )
    return clear.reshape(2, -1).max(axis=0) > limits.radius + limits.margin


def _cut(chosen: Array, most: int) -> Array:
    """Return the ends (n, 2) of nearly equal parts of each run, of about `most` places."""
    starts, stops = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2).T
    cuts = [
        np.linspace(start, stop, max(round((stop - start) / most), 1) + 1).round().astype(int)
        for start, stop in zip(starts, stops, strict=True)
    ]
    return np.concatenate([np.column_stack([some[:-1], some[1:] - 1]) for some in cuts])
