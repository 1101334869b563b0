"""A cascade system: the control moves x, x feeds z, and only the final z is scored."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fim_planner.errors import InputError
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import kernel

MATRIX_METRICS = ("log_det", "trace_inverse")


@dataclass(frozen=True)
class CascadeSystem:
    """Maximise metric(z(T)), where dx/dt = f(x) + g(x) u, dz/dt = ℓ(x) and ‖u‖ ≤ control_bound.

    Each function takes a batch of n states, one in each row, and may return a constant.

    Attributes:
        drift: f, from (n, axes) to (n, axes).
        control_matrix: g, from (n, axes) to (n, axes, controls).
        accrual: ℓ, from (n, axes) to (n, m), or to (n, m, m) if z is an information matrix.
        metric: From (n, m) to (n,). For an information matrix Z, "log_det" is log det Z and
            "trace_inverse" is −log trace Z⁻¹.
        control_bound: The radius of the ball of controls.
        control_norm: The ball's norm: 1, 2 or `math.inf`.
    """

    drift: Callable[[Array], Array]
    control_matrix: Callable[[Array], Array]
    accrual: Callable[[Array], Array]
    metric: Callable[[Array], Array] | str
    control_bound: float = 1.0
    control_norm: float = 2

    def __post_init__(self) -> None:
        if self.control_norm not in (1, 2, math.inf):
            raise InputError("control_norm must be 1, 2 or math.inf")
        if not 0 <= self.control_bound < math.inf:
            raise InputError("control_bound must be finite and not negative")
        if not callable(self.metric) and self.metric not in MATRIX_METRICS:
            raise InputError(f"metric must be a function, or one of {', '.join(MATRIX_METRICS)}")

    def sample_dynamics(self, states: Array) -> tuple[Array, Array]:
        """Return f (n, axes) and g (n, axes, controls), checked."""
        matrices = np.asarray(self.control_matrix(states), float)
        controls = matrices.shape[-1] if matrices.ndim else 1
        return (
            checked_batch("drift", self.drift(states), states.shape),
            checked_batch("control_matrix", matrices, (*states.shape, controls)),
        )


def checked_batch(name: str, result: Array, shape: tuple[int, ...]) -> Array:
    """Return what a user's function gave as a new array of `shape`, or raise InputError."""
    try:
        batch = np.array(np.broadcast_to(result, shape), float, order="C")
    except ValueError:
        raise InputError(f"{name} must return the shape {shape}, not {np.shape(result)}") from None
    if not np.isfinite(batch).all():
        raise InputError(f"{name} returned a value that is not finite")
    return batch


@kernel
def best_control(matrix: Array, slope: Array, bound: float, norm: float, control: Array) -> None:
    """Fill `control` with the u in the ball that maximises slopeᵀ · matrix · u."""
    length, strongest = 0.0, 0
    for j in range(len(control)):
        control[j] = 0.0
        for axis in range(len(slope)):
            control[j] += matrix[axis, j] * slope[axis]
        length += control[j] ** 2
        if abs(control[j]) > abs(control[strongest]):
            strongest = j
    for j in range(len(control)):
        if norm == 2.0 and length > 0.0:
            control[j] *= bound / math.sqrt(length)
        elif norm > 2.0 or j == strongest:
            control[j] = bound if control[j] >= 0.0 else -bound
        else:
            control[j] = 0.0
