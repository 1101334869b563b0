"""The routes that people fly. They are the planner's first guesses, and its baselines."""

import math
from collections.abc import Iterator
from itertools import permutations

import numpy as np

from fim_planner.model.cloud import Cloud
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.polylines import resampled


def lawnmower(cloud: Cloud, spacing: float, angle: float, share: float = 0.97) -> Array:
    """Return the ends (lanes, 2, 2) of lanes along a direction, over a share of a belief."""
    along, across = np.array(
        [[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]]
    )
    points = cloud.samples(400)
    tails = [50 * (1 - share), 50 * (1 + share)]
    low, high = np.percentile(points @ across, tails)
    lanes, count = [], max(math.ceil((high - low) / spacing - 0.15), 1)
    for level in (low + high) / 2 + spacing * (np.arange(count) - (count - 1) / 2):
        near = points[np.abs(points @ across - level) <= spacing / 2] @ along
        if len(near):
            first, last = np.percentile(near, tails)
            inset = min(0.3 * spacing, (last - first) / 2.5)
            lanes.append([level * across + end * along for end in (first + inset, last - inset)])
    return np.array(lanes or [[cloud.mean, cloud.mean]])


def mowings(lanes: Array) -> Iterator[Array]:
    """Yield the four ways to fly lanes back and forth."""
    for ordered in (lanes, lanes[::-1]):
        for first in (0, 1):
            route = ordered.copy()
            route[first::2] = route[first::2, ::-1]
            yield route.reshape(-1, 2)


def spiral(cloud: Cloud, spacing: float, phase: float, way: float, count: int) -> Array:
    """Return waypoints that wind outward from a belief's middle, stretched as it is."""
    root = np.linalg.cholesky(cloud.covariance + spacing**2 / 16 * np.eye(2))
    turns = 0.25 + np.arange(count) / 5
    angles, shape = phase + way * math.tau * turns, root / math.sqrt(np.linalg.det(root))
    return (
        cloud.mean
        + spacing * turns[:, None] * np.column_stack([np.cos(angles), np.sin(angles)]) @ shape.T
    )


def weave(start: Array, route: Array, turn_radius: float) -> Array:
    """Return waypoints to the left and right of a route in turn, so that the turns never pause."""
    points = resampled(np.vstack([start, route]) @ [1.0, 1j], 2.5 * turn_radius)
    normals = 1j * np.exp(1j * np.angle(np.gradient(points)))
    points += 0.8 * turn_radius * normals * (-1.0) ** np.arange(len(points))
    return np.column_stack([points.real, points.imag])[1:]


def tours(start: Array, places: Array, most: int) -> Iterator[Array]:
    """Yield short orders in which to visit places (n, 2)."""
    if len(places) <= 5:
        orders = places[np.array(list(permutations(range(len(places)))))]
        yield from orders[np.argsort(lengths(start, orders), kind="stable")[:most]]
        return
    for first in np.argsort(np.linalg.norm(places - start, axis=1))[:most].tolist():
        order, left = [first], set(range(len(places))) - {first}
        while left:
            order.append(min(left, key=lambda i: math.dist(places[i], places[order[-1]])))
            left.remove(order[-1])
        yield places[order]


def lengths(start: Array, routes: Array) -> Array:
    """Return how long routes (..., waypoints, 2) are, with the way to each one's first waypoint."""
    legs = np.diff(routes - start, axis=-2, prepend=0.0)
    return np.linalg.norm(legs, axis=-1).sum(axis=-1)
