"""Families of lanes that lie edge to edge. A lane is a row of places, x + iy, evenly spaced."""

import math
from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np

from fim_planner.model.airspace import rings_of, squares_round
from fim_planner.model.belief import major_axis
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.polylines import resampled
from fim_planner.planning.coverage.ground import Ground
from fim_planner.planning.coverage.settings import GROUND, LAYOUT

SAMPLES_ACROSS = 2
"""A lane has so many places in each length of its own width."""


def layouts(ground: Ground) -> Iterator[list[Array]]:
    """Yield a spiral, the contours of the best ground, and straight lanes at several angles."""
    width, smooth = ground.swath.width, ground.smoothed(LAYOUT.smoothing / 2)
    wanted = ground.places[ground.best(ground.sharp, GROUND.spare)]
    best = ground.places[ground.best(ground.sharp, 1.0)]
    wanted, best = (some[:: len(some) // 20_000 + 1] for some in (wanted, best))
    weights = ground.at(best) + 1e-30
    middle = complex(np.average(best, weights=weights))
    yield _spiral(wanted, middle, width)
    if abs(ground.start - middle) < np.abs(best - middle).mean():
        yield _spiral(wanted, ground.start, width)
    yield _contours(ground, ground.best(smooth, 1.0))
    axis = major_axis(np.cov(best.real, best.imag, bias=True))
    for angle in (axis, *np.arange(LAYOUT.angles) * math.pi / LAYOUT.angles):
        yield _straight(wanted, np.exp(1j * angle), width)


def _straight(wanted: Array, direction: complex, width: float) -> list[Array]:
    turned, step = wanted / direction, width / SAMPLES_ACROSS
    low, high = turned.imag.min(), turned.imag.max()
    first = (low + high - width * math.ceil((high - low) / width - 0.3)) / 2
    rows, lanes = np.floor((turned.imag - first) / width), []
    for row in np.unique(rows):
        ends = np.floor(turned.real[rows == row] / step)
        along = step * np.arange(ends.min() - SAMPLES_ACROSS, ends.max() + SAMPLES_ACROSS + 1)
        lanes.append(direction * (along + 1j * (first + width * (row + 0.5))))
    return lanes


def _spiral(wanted: Array, middle: complex, width: float) -> list[Array]:
    pitch, outermost = width / math.tau, np.abs(wanted - middle).max() + width
    along = np.arange(width, outermost**2 / (2.0 * pitch), width / SAMPLES_ACROSS)
    angles = np.sqrt(2.0 * along / pitch)
    return [middle + pitch * angles * np.exp(1j * angles)]


def _contours(ground: Ground, chosen: Array) -> list[Array]:
    """Lanes are offsets of one outline, since true contours would crowd and part."""
    width, bend = ground.swath.width, 1.2 * ground.swath.bend_radius
    outline, lanes = _outline(ground, chosen), []
    for number in count(-3):
        inner = outline.buffer(-(number + 0.5) * width - bend).buffer(bend)
        if inner.is_empty and number >= 0:
            break
        lanes += [resampled(ring @ [1.0, 1j], width / SAMPLES_ACROSS) for ring in rings_of(inner)]
    return lanes


def _outline(ground: Ground, chosen: Array) -> Any:
    stride, (xs, ys) = max(len(chosen) // 150, 1), ground.density.axes
    half, radius = 0.501 * stride * ground.density.cell, LAYOUT.smoothing * ground.swath.width
    shape = squares_round(xs[::stride], ys[::stride], chosen[::stride, ::stride], half)
    radius = max(radius, 4.0 * half)
    return shape.buffer(radius).buffer(-2.0 * radius).buffer(radius).simplify(1.5 * half)
