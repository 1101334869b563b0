"""What is believed of the targets at one time: the prior at first, and then each posterior."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fim_planner.errors import InputError
from fim_planner.model.cloud import Cloud, cloud_size
from fim_planner.model.regions import Area, Mixture, Region
from fim_planner.numerics.arrays import Array

MAX_DISTANCE = 1e7
"""Metres. No position or standard deviation in a local flat frame can be larger."""
ELLIPSE_95 = -2.0 * math.log(0.05)
"""The squared Mahalanobis distance that holds 95 % of a two-dimensional Gaussian."""


@dataclass(frozen=True, eq=False)
class Belief:
    """Independent Gaussians, one for each target.

    A target's unknowns are its position (x, y), its velocity if `moving`, and then one offset for
    each sensor that has one. `means` is (targets, size) and `covariances` (targets, size, size).
    Where a position is not Gaussian, those are its moments, and its shape comes with them.
    """

    means: Array
    covariances: Array
    moving: bool = False
    regions: tuple[Region | None, ...] = ()
    """Empty, or for each target the area, mixture or map that a scenario gave."""
    clouds: tuple[Cloud, ...] = ()
    """Empty, or for each target the shape that an estimator found."""

    @classmethod
    def joined(cls, parts: Sequence["Belief"]) -> "Belief":
        """Return one belief about the targets of several posteriors."""
        means = np.concatenate([part.means for part in parts])
        covariances = np.concatenate([part.covariances for part in parts])
        clouds = tuple(cloud for part in parts for cloud in part.clouds)
        return cls(means, covariances, parts[0].moving, clouds=clouds)

    @property
    def targets(self) -> int:
        return len(self.means)

    @property
    def size(self) -> int:
        return int(self.means.shape[1])

    @property
    def kinematic_size(self) -> int:
        """How many unknowns describe the target itself. The others are nuisance parameters."""
        return 4 if self.moving else 2

    @cached_property
    def information(self) -> Array:
        return np.linalg.inv(self.covariances)

    @cached_property
    def centre(self) -> tuple[float, float]:
        """The mean position of all targets."""
        x, y = self.means[:, :2].mean(axis=0)
        return float(x), float(y)

    @cached_property
    def centre_velocity(self) -> tuple[float, float]:
        x, y = self.means[:, 2:4].mean(axis=0) if self.moving else (0.0, 0.0)
        return float(x), float(y)

    @cached_property
    def long_sigmas(self) -> Array:
        """The σ of each target's position, along its long axis."""
        return np.sqrt(np.linalg.eigvalsh(self.covariances[:, :2, :2])[:, -1])

    @property
    def radii(self) -> Array:
        """The longer semi-axis of each target's 95 % ellipse."""
        return math.sqrt(ELLIPSE_95) * self.long_sigmas

    @cached_property
    def fix_radii(self) -> Array:
        """The smallest goal that each target would be found within: this is the stopping rule."""
        if not self.clouds:
            return self.radii
        pairs = zip(self.clouds, self.means, strict=True)
        return np.maximum(self.radii, [cloud.fix_radius(mean) for cloud, mean in pairs])

    def region(self, target: int) -> Region | None:
        return self.regions[target] if self.regions else None

    def region_or_gaussian(self, target: int) -> Region:
        mean, covariance = self.means[[target], :2], self.covariances[[target], :2, :2]
        return self.region(target) or Mixture(np.ones(1), mean, covariance)

    def outlines(self, target: int) -> list[tuple[Array, float]]:
        """Return the corners (n, 2) and weight of each part of an area, or each 95 % ellipse."""
        parts = self.region_or_gaussian(target)
        if isinstance(parts, Area):
            rings = zip(parts.rings, parts.shares.tolist(), strict=True)
            return [(ring, share) for ring, share in rings if share > 0.0]
        if not isinstance(parts, Mixture):
            return [(parts.corners, 1.0)]
        ellipses = (ellipse[:-1] for ellipse in map(ellipse_95, parts.means, parts.covariances))
        return list(zip(ellipses, parts.weights.tolist(), strict=True))

    def as_clouds(self) -> tuple[Cloud, ...]:
        """Return each target's position as points, from the best description that there is."""
        count = cloud_size(self.targets)
        return self.clouds or tuple(
            Cloud.of(self.region_or_gaussian(target), count) for target in range(self.targets)
        )

    def spread_over(self, region: Region) -> "Belief":
        """Return this belief with every target's position replaced by a region."""
        means, covariances = self.means.copy(), self.covariances.copy()
        means[:, :2], covariances[:, :2, :2] = region.moments
        return Belief(means, covariances, self.moving, (region,) * self.targets)

    def with_regions_of(self, earlier: "Belief") -> "Belief":
        """Messages carry no regions, so take them back for the targets that have not changed."""
        if self is earlier or not any(earlier.regions):
            return self
        same = (self.means == earlier.means).all(axis=1)
        same &= (self.covariances == earlier.covariances).all(axis=(1, 2))
        kept = (one if fits else None for one, fits in zip(earlier.regions, same, strict=True))
        return replace(self, regions=tuple(kept))

    def transition(self, duration: float) -> Array:
        """Return the matrix that carries a target's unknowns forward in time."""
        matrix = np.eye(self.size)
        if self.moving:
            matrix[0, 2] = matrix[1, 3] = duration
        return matrix

    def planar_map(self, matrix: Array) -> Array:
        """Return the effect on a target's unknowns of rotations or reflections (..., 2, 2)."""
        result = np.tile(np.eye(self.size), (*matrix.shape[:-2], 1, 1))
        for first in range(0, self.kinematic_size, 2):
            result[..., first : first + 2, first : first + 2] = matrix
        return result

    def mapped(self, matrix: Array) -> "Belief":
        """Return the belief about `matrix @ unknowns`."""
        halves = matrix @ self.covariances @ matrix.T / 2
        return Belief(self.means @ matrix.T, halves + halves.swapaxes(1, 2), self.moving)

    def advanced(self, duration: float) -> "Belief":
        """Return the same belief, stated for a later time."""
        return self.mapped(self.transition(duration)) if self.moving else self

    def with_position(self, mean: Array, covariance: Array) -> "Belief":
        """Return this belief with the first target's position replaced."""
        means, covariances = self.means.copy(), self.covariances.copy()
        covariances[0, :2, :] = covariances[0, :, :2] = 0.0
        means[0, :2], covariances[0, :2, :2] = mean, covariance
        return Belief(means, covariances, self.moving).with_regions_of(self)

    def checked(self) -> "Belief":
        """Return this belief with exact symmetry, or raise InputError if it is unusable."""
        if not np.all(np.abs(self.means) <= MAX_DISTANCE):
            raise InputError(f"the mean must be finite and within {MAX_DISTANCE:g} of zero")
        return replace(self, covariances=np.array([*map(checked_covariance, self.covariances)]))


def despite_wander(known: Array, steps: Array, times: Array, rates: Array) -> Array:
    """Return the net rises (n, targets, size, size) of information about targets that wander.

    Each leg between two `times` collects one of `steps`, and adds `rates` m²/s to the variances.
    """
    if not rates.any():
        return steps
    net = np.empty_like(steps)
    for leg, duration in enumerate(np.diff(times)):
        raised, spread = known + steps[leg], (rates * duration)[:, None, None]
        # Woodbury's identity, as the information about a clock is too ill-scaled to invert.
        kept = np.linalg.solve(np.eye(2) + spread * raised[:, :2, :2], raised[:, :2])
        net[leg] = steps[leg] - spread * raised[:, :, :2] @ kept
        known = known + net[leg]
    return net


def checked_covariance(matrix: Array) -> Array:
    """Return a covariance with exact symmetry, or raise InputError if it is not one."""
    if not np.all(np.abs(matrix) <= MAX_DISTANCE**2):
        raise InputError(f"the covariance must be finite and at most {MAX_DISTANCE**2:g}")
    variances = np.diag(matrix)
    if variances.min() < 1e-30:
        raise InputError("the covariance is not positive definite: a variance is zero or negative")
    correlation = matrix / np.sqrt(np.outer(variances, variances))
    if np.abs(correlation - correlation.T).max() > 1e-6:
        raise InputError("the covariance is not symmetric")
    if np.linalg.eigvalsh(correlation)[0] < 1e-12:
        raise InputError("the covariance is not positive definite: a correlation reaches 1")
    return (matrix + matrix.T) / 2


def major_axis(covariance: Array) -> float:
    """Return the direction of the long axis of a position's ellipse."""
    return 0.5 * math.atan2(2.0 * covariance[0, 1], covariance[0, 0] - covariance[1, 1])


def semi_axes(covariance: Array) -> tuple[float, float]:
    """Return the longer and the shorter semi-axis of a position's 95 % ellipse."""
    shorter, longer = np.sqrt(
        ELLIPSE_95 * np.maximum(np.linalg.eigvalsh(covariance[:2, :2]), 1e-30)
    )
    return float(longer), float(shorter)


def rotation(angle: float) -> Array:
    return np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])


def ellipse_95(mean: Array, covariance: Array, points: int = 64) -> Array:
    """Return the closed outline (points + 1, 2) that holds the position 95 % of the time."""
    angles = np.linspace(0.0, math.tau, points + 1)
    circle = math.sqrt(ELLIPSE_95) * np.column_stack([np.cos(angles), np.sin(angles)])
    return mean[:2] + circle @ np.linalg.cholesky(covariance[:2, :2]).T


def drift(old: Belief, new: Belief) -> float:
    """Return the log of the largest factor by which any variance, in any direction, has changed."""
    if old is new:
        return 0.0
    whiten = np.linalg.inv(np.linalg.cholesky(old.covariances))
    ratios = np.linalg.eigvalsh(whiten @ new.covariances @ whiten.transpose(0, 2, 1))
    return float(np.abs(np.log(np.maximum(ratios, 1e-300))).max())


def with_bounded_offsets(covariances: Array, sensors: Array, most: float) -> Array:
    """Narrow each offset's σ in a Belief's covariances to `most` times its sensor's noise.

    A Kalman update would lose its digits to a wider one, which says no less about the position.
    """
    scales = np.ones(covariances.shape[:2])
    for index, noise in zip(sensors["offset_index"], sensors["noise"], strict=True):
        if index:
            scales[:, index] = np.minimum(most * noise / np.sqrt(covariances[:, index, index]), 1.0)
    return covariances * scales[:, :, None] * scales[:, None, :]
