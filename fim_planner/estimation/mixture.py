"""A belief about one target as a sum of Gaussians, each narrow enough to be linearised.

One Gaussian cannot say "left or right of the track", which is all that Doppler tells on a straight
leg. A sum keeps both sides until a turn rules one out.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from fim_planner.estimation.observation import Readings
from fim_planner.numerics.arrays import Array

MAX_COMPONENTS = 4000

_SPACING = 1.6  # between components, in their own sigmas
_REACH = 4.5  # of the lattice, in the prior's sigmas
_NEGLIGIBLE = math.log(1e-7)


@dataclass(frozen=True, eq=False)
class Mixture:
    log_weights: Array
    """(n,), with a largest of zero."""
    means: Array
    """(n, size)."""
    roots: Array
    """(n, size, size): lower-triangular square roots of the covariances."""

    @classmethod
    def split(cls, mean: Array, covariance: Array, to_metres: Array, width: float) -> "Mixture":
        """Cover a Gaussian with a lattice of components about `width` metres in sigma.

        `to_metres` holds the distance that one unit of each kinematic unknown moves the target.
        """
        size = len(to_metres)
        scaled = covariance[:size, :size] * np.outer(to_metres, to_metres)
        variances, directions = np.linalg.eigh(scaled)
        sigmas = np.sqrt(variances)
        # How every unknown, offsets too, moves with one sigma along each principal axis.
        axes = covariance[:, :size] * to_metres @ directions / sigmas
        while True:
            shares = np.where(sigmas > 1.5 * width, width / sigmas, 1.0)
            sides = np.floor(_REACH * np.sqrt(1.0 - shares**2) / (_SPACING * shares))
            if np.prod(2 * sides + 1) <= MAX_COMPONENTS:
                break
            width *= 1.15
        split = sides > 0
        lattice = np.array(list(product(*(np.arange(-side, side + 1) for side in sides))))
        lattice *= _SPACING * shares
        distances = (lattice[:, split] ** 2 / (1.0 - shares[split] ** 2)).sum(axis=1)
        lattice, log_weights = (
            lattice[distances <= _REACH**2],
            -distances[distances <= _REACH**2] / 2,
        )
        # The components take what the lattice leaves, so the sum has the prior's covariance.
        spread = np.exp(log_weights) @ lattice**2 / np.exp(log_weights).sum()
        root = np.linalg.cholesky(covariance - axes * spread @ axes.T)
        return cls(log_weights, mean + lattice @ axes.T, np.tile(root, (len(lattice), 1, 1)))

    def moments(self) -> tuple[Array, Array]:
        """Return the mean and covariance of the whole sum."""
        weights = np.exp(self.log_weights)
        weights /= weights.sum()
        mean = weights @ self.means
        columns = np.concatenate([self.roots, (self.means - mean)[:, :, None]], axis=2)
        return mean, np.einsum("n,nik,njk->ij", weights, columns, columns)

    def updated(
        self, value: Array, read: Callable[[Array], Readings], curved: int, freedoms: int
    ) -> tuple["Mixture", float]:
        """Return the belief after a measurement, and its least squared distance from a component.

        `read` gives the readings for unknowns (n, size), and is linear in all but the first
        `curved`. The update is in square-root information form, which keeps its digits when a
        clock offset starts a hundred million times wider than the noise.
        """
        count, size = self.means.shape
        nodes, weights, slope_weights = _sigma_points(curved, size)
        points = self.means[:, None] + nodes @ _transposed(self.roots)
        readings = read(points.reshape(-1, size))
        read_at = readings.means.reshape(count, len(nodes), -1)
        noises = readings.noises.reshape(count, -1) @ weights
        predicted = weights @ read_at
        slopes = slope_weights.T @ (read_at - predicted[:, None])
        misfits = read_at - predicted[:, None] - nodes @ slopes
        errors = _transposed(misfits) * weights @ misfits
        errors += noises[:, None, None] ** 2 * np.eye(len(value))

        whiten = np.linalg.inv(np.linalg.cholesky(errors))
        slopes, residuals = whiten @ _transposed(slopes), whiten @ (value - predicted)[:, :, None]
        # Factoring in reverse order leaves the new roots lower-triangular.
        stacked = np.concatenate([slopes, np.broadcast_to(np.eye(size), self.roots.shape)], axis=1)
        gram = _transposed(stacked) @ stacked * (1.0 + 1e-15 * np.eye(size))
        upper = np.linalg.cholesky(gram[:, ::-1, ::-1])[:, ::-1, ::-1]
        shrink = _transposed(np.linalg.inv(upper))
        moves = shrink @ (_transposed(shrink) @ (_transposed(slopes) @ residuals))
        distances = (moves**2).sum(axis=(1, 2)) + ((residuals - slopes @ moves) ** 2).sum(
            axis=(1, 2)
        )

        log_weights = self.log_weights - distances / 2 + _log_det(whiten) + _log_det(shrink)
        log_weights += (len(value) - freedoms) * np.log(noises)  # a unit vector's length is no news
        log_weights -= log_weights.max()
        kept = log_weights > _NEGLIGIBLE
        means = self.means + (self.roots @ moves)[:, :, 0]
        posterior = Mixture(log_weights[kept], means[kept], (self.roots @ shrink)[kept])
        return posterior, float(distances.min())


@cache
def _sigma_points(curved: int, size: int) -> tuple[Array, Array, Array]:
    """Return points of a unit Gaussian, and the weights that give a function's mean and slopes.

    A three-point Gauss-Hermite product covers the curved axes. One step finds each other slope.
    """
    rule = [(-math.sqrt(3.0), 1 / 6), (0.0, 2 / 3), (math.sqrt(3.0), 1 / 6)]
    grid = np.array(list(product(rule, repeat=curved)))
    nodes = np.vstack([np.pad(grid[..., 0], [(0, 0), (0, size - curved)]), np.eye(size)[curved:]])
    weights = np.append(grid[..., 1].prod(axis=1), np.zeros(size - curved))
    slope_weights = nodes * weights[:, None]
    slope_weights[len(grid) :, curved:] = np.eye(size - curved)
    slope_weights[len(grid) // 2, curved:] = -1.0
    return nodes, weights, slope_weights


def _transposed(matrices: Array) -> Array:
    return matrices.swapaxes(1, 2)


def _log_det(triangles: Array) -> Array:
    return np.log(np.diagonal(triangles, axis1=1, axis2=2)).sum(axis=1)
