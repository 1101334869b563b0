"""How a strength falls with range, and with the direction from an antenna."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from fim_planner.numerics.arrays import Array

GAIN_ANGLES = np.linspace(0.0, math.pi, 7)

_SMOOTHING = 0.05  # readings that a straight pattern is worth, which bridges angles never seen
_LEAST_SPREAD = 0.25  # of the logarithm of range, beyond what the angle explains
_FEWEST = 3.0  # readings' worth near an angle, for its gain to count as measured


class Propagation(NamedTuple):
    exponent: float | None
    """None if the ranges were too alike to show it."""
    gains: Array | None
    """(planes, 7): in dB at the GAIN_ANGLES, from zero ahead. A second plane is the vertical."""
    unseen: list[Array]
    """For each plane, those of its angles that hardly any reading came from."""
    expected: Array
    """The strength of each reading, less that at 1 m on the axis."""


def propagation_of(
    strengths: Array, ranges: Array, angles: Array | None, sound: Array, stated_exponent: float
) -> Propagation:
    """Fit the `sound` readings by least squares.

    `angles` is (planes, n), and the gains of the planes add. With none, the antenna is isotropic.
    """
    knots, shares = np.eye(len(GAIN_ANGLES)), np.ones((len(ranges), 1))
    bends = np.empty((0, 1))
    if angles is not None:
        shares = np.column_stack([np.interp(a, GAIN_ANGLES, k) for a in angles for k in knots])
        bends = _SMOOTHING * block_diag(*[np.diff(knots, axis=0)] * len(angles))

    def fitted(values: Array) -> Array:
        wanted = np.append(values[sound], np.zeros(len(bends)))
        return np.asarray(np.linalg.lstsq(np.vstack([shares[sound], bends]), wanted, rcond=None)[0])

    losses = -10.0 * np.log10(ranges)
    own_loss, own_strength = ((one - shares @ fitted(one))[sound] for one in (losses, strengths))
    exponent = None
    if own_loss.std() > _LEAST_SPREAD * 10.0 / math.log(10.0):
        exponent = min(max(float(own_loss @ own_strength / (own_loss @ own_loss)), 0.1), 10.0)
    losses *= exponent or stated_exponent
    if angles is None:
        return Propagation(exponent, None, [], losses)
    gains = fitted(strengths - losses).reshape(len(angles), -1)
    gains -= gains[:, :1]
    is_unseen = shares[sound].sum(axis=0).reshape(gains.shape) < _FEWEST
    is_unseen[1:, math.pi / 2 + 0.01 < GAIN_ANGLES] = False  # no elevation is that large
    unseen = [GAIN_ANGLES[chosen] for chosen in is_unseen]
    return Propagation(exponent, gains, unseen, losses + shares @ gains.ravel())
