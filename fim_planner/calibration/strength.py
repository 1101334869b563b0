"""How a strength falls with range, and with the angle off an antenna's axis."""

import math
from typing import NamedTuple

import numpy as np

from fim_planner.numerics.arrays import Array

GAIN_ANGLES = np.linspace(0.0, math.pi, 7)

_SMOOTHING = 0.05  # readings that a straight pattern is worth, which bridges angles never seen
_LEAST_SPREAD = 0.25  # of the logarithm of range, beyond what the angle explains
_FEWEST = 3.0  # readings' worth near an angle, for its gain to count as measured


class Propagation(NamedTuple):
    exponent: float | None
    """None if the ranges were too alike to show it."""
    gains: Array | None
    """In dB at the GAIN_ANGLES, from zero ahead."""
    unseen: Array
    """Those of the angles that hardly any reading came from."""
    expected: Array
    """The strength of each reading, less that at 1 m on the axis."""


def propagation_of(
    strengths: Array, ranges: Array, angles: Array | None, sound: Array, stated_exponent: float
) -> Propagation:
    """Fit the `sound` readings by least squares. With no `angles`, the antenna hears all round."""
    count = len(GAIN_ANGLES)
    shares = np.ones((len(ranges), 1))
    if angles is not None:
        shares = np.column_stack([np.interp(angles, GAIN_ANGLES, row) for row in np.eye(count)])
    bends = _SMOOTHING * np.diff(np.eye(shares.shape[1]), axis=0)

    def fitted(values: Array) -> Array:
        wanted = np.append(values[sound], np.zeros(len(bends)))
        return np.asarray(np.linalg.lstsq(np.vstack([shares[sound], bends]), wanted, rcond=None)[0])

    losses = -10.0 * np.log10(ranges)
    own_loss, own_strength = ((one - shares @ fitted(one))[sound] for one in (losses, strengths))
    exponent = None
    if own_loss.std() > _LEAST_SPREAD * 10.0 / math.log(10.0):
        exponent = min(max(float(own_loss @ own_strength / (own_loss @ own_loss)), 0.1), 10.0)
    losses *= exponent or stated_exponent
    gains = fitted(strengths - losses)
    gains -= gains[0]
    if angles is None:
        return Propagation(exponent, None, GAIN_ANGLES[:0], losses)
    return Propagation(
        exponent, gains, GAIN_ANGLES[shares[sound].sum(axis=0) < _FEWEST], losses + shares @ gains
    )
