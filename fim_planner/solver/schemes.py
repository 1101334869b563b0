"""The accuracy presets: a one-sided difference in space, with its TVD Runge-Kutta step."""

from dataclasses import dataclass

import numpy as np

from fim_planner.errors import InputError, suggestion
from fim_planner.jit import inlined


@dataclass(frozen=True)
class Scheme:
    reach: int
    """How many nodes the stencil extends to either side."""
    stages: tuple[float, ...]
    """For each stage, the share of the step's first state that is blended into an Euler step."""


SCHEMES = {
    "upwind": Scheme(reach=1, stages=(0.0,)),
    "eno2": Scheme(reach=2, stages=(0.0, 1 / 2)),
    "weno5": Scheme(reach=3, stages=(0.0, 3 / 4, 1 / 3)),
}


def scheme_named(accuracy: str) -> Scheme:
    if accuracy not in SCHEMES:
        raise InputError(f"accuracy {accuracy!r} is not known; {suggestion(accuracy, SCHEMES)}")
    return SCHEMES[accuracy]


# A plain literal would widen float32 arithmetic to float64. These are exact in both.
_1, _2, _3, _4, _5, _6, _7, _11, _13 = np.array([1, 2, 3, 4, 5, 6, 7, 11, 13], np.float32)
_SMOOTH, _TINY = np.array([12e-6, 1e-30], np.float32)


@inlined
def rise(reach: int, f3: float, f2: float, f1: float, f0: float, b1: float, b2: float) -> float:
    """Return the spacing times the one-sided derivative at `f0`, toward `f1`.

    The arguments run from three nodes ahead to two behind; `reach` picks the scheme.
    """
    if reach == 1:
        return f1 - f0
    v1, v2, v3, v4, v5 = f3 - f2, f2 - f1, f1 - f0, f0 - b1, b1 - b2
    if reach == 2:
        ahead, here = v3 - v2, v4 - v3
        return v3 + (ahead if abs(ahead) < abs(here) else here) / _2
    return _weno5(v1, v2, v3, v4, v5)


@inlined
def _weno5(v1: float, v2: float, v3: float, v4: float, v5: float) -> float:
    # Scaling the roughness by the largest difference keeps its fourth power within float32.
    largest = _larger(_larger(_larger(v1, v2), _larger(v3, v4)), v5)
    scale = _1 / (largest * largest + _TINY)
    rough1 = _roughness(v1 - _2 * v2 + v3, v1 - _4 * v2 + _3 * v3, scale)
    rough2 = _roughness(v2 - _2 * v3 + v4, v2 - v4, scale)
    rough3 = _roughness(v3 - _2 * v4 + v5, _3 * v3 - _4 * v4 + v5, scale)
    weight1, weight2, weight3 = rough2 * rough3, _6 * rough1 * rough3, _3 * rough1 * rough2
    blend = (
        weight1 * (_2 * v1 - _7 * v2 + _11 * v3)
        + weight2 * (_5 * v3 + _2 * v4 - v2)
        + weight3 * (_2 * v3 + _5 * v4 - v5)
    )
    return blend / (_6 * (weight1 + weight2 + weight3))


@inlined
def _larger(a: float, b: float) -> float:
    return abs(a) if abs(a) > abs(b) else abs(b)


@inlined
def _roughness(bend: float, slope: float, scale: float) -> float:
    indicator = (_13 * bend * bend + _3 * slope * slope) * scale + _SMOOTH
    return indicator * indicator
