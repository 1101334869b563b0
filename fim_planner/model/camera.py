"""A camera's geometry: from a pixel to a line of sight."""

from dataclasses import dataclass

import numpy as np

from fim_planner.model.attitude import turned, turned_with
from fim_planner.numerics.arrays import Array

_ROUNDS = 20  # of undoing a lens's distortion
_CLOSE_ENOUGH = 1e-4  # focal lengths
_STEPS_TO_AN_EDGE = 64


@dataclass(frozen=True)
class Camera:
    """Pixels count right and down from the top left corner, as in OpenCV and ROS."""

    focal_lengths: tuple[float, float]
    centre: tuple[float, float]
    azimuth: float
    """Of its axis, left of the nose. The top of a picture that looks straight down points there."""
    depression: float
    on_body: bool
    roll: float = 0.0
    """Of the camera about its axis, clockwise as seen from behind it."""
    distortion: tuple[float, ...] = ()
    """OpenCV's k1, k2, p1, p2 and k3, or the first few."""

    @property
    def half_angle(self) -> float | None:
        """The angle from the axis to the picture's nearest edge, in radians.

        The principal point is taken to be the picture's middle. If pixels count from there
        instead, the calibration does not give the picture's size, and this is None.
        """
        if min(self.centre) <= 0.0:
            return None
        edges = np.vstack([np.eye(2), -np.eye(2)]) * self.centre / self.focal_lengths
        # A strong distortion cannot be undone all the way out, and readings there are dropped.
        seen = edges[:, None] * np.linspace(0.0, 1.0, _STEPS_TO_AN_EDGE + 1)[:, None]
        tangents = np.hypot(*self._undistorted(seen.reshape(-1, 2)).T).reshape(4, -1)
        return float(np.arctan(np.nanmax(tangents, axis=1).min()))

    def sights(self, pixels: Array, viewpoints: Array) -> Array:
        """Return the east, north and up (n, 3) of pixels (n, 2), seen from VIEWPOINTs.

        It is NaN for a pixel that no ray reaches through this lens.
        """
        right, down = self._undistorted((pixels - self.centre) / self.focal_lengths).T
        forward, left, up = np.ones_like(right), -right, -down
        left, up = turned(left, up, self.roll)
        up, forward = turned(up, forward, self.depression)
        in_body = np.column_stack([*turned(forward, left, self.azimuth), up])
        sights = turned_with(in_body, viewpoints, tilts=self.on_body)
        return np.asarray(sights / np.linalg.norm(sights, axis=1, keepdims=True))

    def _undistorted(self, seen: Array) -> Array:
        k1, k2, p1, p2, k3 = (*self.distortion, 0.0, 0.0, 0.0, 0.0, 0.0)[:5]
        true = before = seen
        with np.errstate(all="ignore"):
            for _ in range(_ROUNDS * bool(self.distortion)):
                (x, y), square = true.T, (true**2).sum(axis=1)
                east = 2 * p1 * x * y + p2 * (square + 2 * x * x)
                south = 2 * p2 * x * y + p1 * (square + 2 * y * y)
                swelling = 1.0 + square * (k1 + square * (k2 + square * k3))
                before, true = true, (seen - np.column_stack([east, south])) / swelling[:, None]
            settled = (np.abs(true - before) < _CLOSE_ENOUGH) & (np.abs(true) < 1e6)
        return np.where(settled, true, np.nan)
