"""A belief as weighted points, which silence and an area's edge can weigh one by one."""

from typing import NamedTuple

import numpy as np

from fim_planner.estimation.settings import OUTSIDE
from fim_planner.model.regions import Bounded
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.sequences import even_choice, even_gaussian

_EDGE_SHARE = 2  # points inside an area for each that is blurred
_PROBES = 12  # points of a Gaussian that are tried against an area


class Points(NamedTuple):
    """Gaussians that each have one position, and the rest of the unknowns given that."""

    weights: Array
    means: Array
    roots: Array
    inside: int
    """How many come before those that lie outside an area."""


def points_of(weights: Array, means: Array, roots: Array, count: int) -> Points:
    """Draw from a sum of Gaussians."""
    chosen, (along, across) = even_choice(weights, count), even_gaussian(count).T
    means, roots = means[chosen], roots[chosen]
    means += roots[:, :, 0] * along[:, None] + roots[:, :, 1] * across[:, None]
    roots[:, :, :2] = 0.0
    return Points(np.full(count, 1.0 / count), means, roots, count)


def edge_blur(area: Bounded) -> float:
    """Return the σ, in metres, of how far a target may lie beyond an area that is too tight."""
    return OUTSIDE.edge_blur * float(np.sqrt(np.linalg.eigvalsh(area.moments[1])[-1]))


def points_round(area: Bounded, means: Array, roots: Array, count: int) -> Points:
    """Cover an area evenly, and the ground just outside it thinly."""
    inside = area.even_points(count)
    blurred = inside[: max(len(inside) // _EDGE_SHARE, 1)]
    blurred = blurred + edge_blur(area) * even_gaussian(3 * len(blurred))[::-3]
    outside = blurred[~area.contains(blurred)]
    beyond = np.full(len(outside), OUTSIDE.edge_chance / len(blurred))
    weights = np.append(np.full(len(inside), (1.0 - beyond.sum()) / len(inside)), beyond)
    means, roots = means.repeat(len(weights), axis=0), roots.repeat(len(weights), axis=0)
    means[:, :2], roots[:, :, :2] = np.vstack([inside, outside]), 0.0
    return Points(weights, means, roots, len(inside))


def share_within(area: Bounded, means: Array, roots: Array) -> Array:
    """Return the density of each of some Gaussians under an area's prior, over the usual one."""
    probes = even_gaussian(_PROBES)
    sharp = means[:, None, :2] + probes @ roots[:, :2, :2].swapaxes(1, 2)
    blurred = means[:, None, :2] + edge_blur(area) * probes
    shares = [
        area.relative_density(some.reshape(-1, 2)).reshape(-1, _PROBES).mean(axis=1)
        for some in (sharp, blurred)
    ]
    # Further out than the probes go, a little is left for readings to build on.
    return shares[0] + OUTSIDE.edge_chance * (np.maximum(shares[1], 0.01) - shares[0])
