"""What the hybrid method carries at each node beside φ, in place of a grid over z."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from fim_planner.errors import InputError
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.packed import pack
from fim_planner.solver.cascade import checked_batch
from fim_planner.solver.covariance import CovarianceMetric, absorb, new_scratch
from fim_planner.solver.definite import keep_definite


class Carrier(Protocol):
    """Works on fields (1 + carried, nodes), of which the first is φ."""

    def initial_fields(self) -> Array: ...

    def absorb(self, fields: Array, duration: float) -> None: ...

    def keep_valid(self, old: Array, new: Array) -> None:
        """Mend any overshoot of a high-order step out of the metric's domain."""


class FinalState:
    """Carries the final z of each node's best trajectory, which serves any metric."""

    def __init__(self, metric: Callable[[Array], Array], start: Array, accrual: Array) -> None:
        self._metric, self._start, self._accrual = metric, start, accrual.T.copy()

    def initial_fields(self) -> Array:
        fields = np.zeros((1 + len(self._start), self._accrual.shape[1]))
        fields[1:] = self._start[:, None]
        fields[0] = self._score(fields)
        return fields

    def absorb(self, fields: Array, duration: float) -> None:
        fields[0] -= self._score(fields)
        fields[1:] += duration * self._accrual
        fields[0] += self._score(fields)

    def keep_valid(self, old: Array, new: Array) -> None:
        with np.errstate(all="ignore"):
            outside = ~np.isfinite(self._metric(new[1:].T))
        np.copyto(new[1:], old[1:], where=outside)

    def _score(self, fields: Array) -> Array:
        return checked_batch("metric", self._metric(fields[1:].T), fields.shape[1:])


class FinalCovariance:
    """Carries Φ, the inverse of the final information matrix."""

    def __init__(self, metric: str, start: Array, accrual: Array) -> None:
        size = len(start)
        if start.shape != (size, size) or np.linalg.eigvalsh(start)[0] <= 0:
            raise InputError(
                f"with the metric {metric}, z must start as a positive definite matrix"
            )
        eigenvalues = np.linalg.eigvalsh(accrual)
        if eigenvalues.min() < -1e-9 * eigenvalues.max():
            raise InputError(f"with the metric {metric}, accrual must be positive semidefinite")
        covariance = np.linalg.inv(start)
        determinant = metric == "log_det"
        value = np.linalg.slogdet(start)[1] if determinant else -np.log(np.trace(covariance))
        self._start = np.append(value, pack(covariance))
        self._metric = CovarianceMetric(size, size * determinant, pack(np.eye(size)))
        self._rates, self._scratch = pack(accrual).T.copy(), new_scratch(size)

    def initial_fields(self) -> Array:
        return np.repeat(self._start[:, None], self._rates.shape[1], axis=1)

    def absorb(self, fields: Array, duration: float) -> None:
        absorb(self._metric, fields, self._rates, 0, fields.shape[1], duration, self._scratch)

    def keep_valid(self, old: Array, new: Array) -> None:
        keep_definite(self._metric.size, old, new, 0, new.shape[1], self._scratch)


class Nothing:
    """For the classic method, whose grid covers z too."""

    def __init__(self, values: Array) -> None:
        self._values = values

    def initial_fields(self) -> Array:
        return self._values[None].copy()

    def absorb(self, fields: Array, duration: float) -> None:
        """Accrual is transport along the axes of z, so none is left to do."""

    def keep_valid(self, old: Array, new: Array) -> None:
        """φ has no domain to leave."""
