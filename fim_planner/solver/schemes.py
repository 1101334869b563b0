"""The accuracy presets: a one-sided difference in space, with its TVD Runge-Kutta step."""

from dataclasses import dataclass
from typing import Any

from fim_planner.errors import InputError, suggestion
from fim_planner.numerics.jit import inlined
from fim_planner.solver.lanes import select


@dataclass(frozen=True)
class Scheme:
    reach: int
    """How many nodes the stencil extends to either side."""
    stages: tuple[float, ...]
    """For each stage, the share of the step's first state that is blended into an Euler step."""


CHARACTERISTICS = "characteristics"
"""The aircraft's own scheme, which takes no differences. See arcs.py."""
SCHEMES = {
    "upwind": Scheme(reach=1, stages=(0.0,)),
    "eno2": Scheme(reach=2, stages=(0.0, 1 / 2)),
    "weno5": Scheme(reach=3, stages=(0.0, 3 / 4, 1 / 3)),
}


def scheme_named(accuracy: str) -> Scheme:
    if accuracy not in SCHEMES:
        raise InputError(f"accuracy {accuracy!r} is not known; {suggestion(accuracy, SCHEMES)}")
    return SCHEMES[accuracy]


# These serve plain numbers and lanes alike.
Stencil = tuple[Any, Any, Any, Any, Any, Any]
"""A field at six nodes in a row, from three ahead to two behind."""
Taps = Stencil
"""The weight of each of those nodes."""


@inlined
def choose_taps(reach: int, stencil: Stencil, floor: Any, scale: Any) -> Taps:
    """Return the taps of `scale` times the spacing times the derivative, looking ahead.

    They lean on the candidate stencils over which the field is smooth. `reach` picks the scheme,
    and a squared second difference well below `floor` counts as smooth.
    """
    f3, f2, f1, f0, b1, b2 = stencil
    v1, v2, v3, v4, v5 = f3 - f2, f2 - f1, f1 - f0, f0 - b1, b1 - b2
    bend1, bend2, bend3, bend4 = v1 - v2, v2 - v3, v3 - v4, v4 - v5
    if reach < 3:
        # Half the smaller bend corrects the plain difference. First order has no correction.
        half = 0.5 * (reach - 1) * scale
        ahead = select(bend2 * bend2 < bend3 * bend3, half, 0.0)
        none, near, here = 0.0 * ahead, scale - half + 3.0 * ahead, 2.0 * half - scale - 3.0 * ahead
        return none, 0.0 - ahead, near, here, ahead - half, none
    rough1 = _roughness(bend1 - bend2, bend1 - 3.0 * bend2, floor)
    rough2 = _roughness(bend2 - bend3, bend2 + bend3, floor)
    rough3 = _roughness(bend3 - bend4, 3.0 * bend3 - bend4, floor)
    # The ideal weights are 1 : 6 : 3. These are a third of the first, and a sixth of the last.
    ahead, behind = rough2 * rough3, 1.5 * rough1 * rough2
    share = scale / 3.0 / (ahead + 2.0 * behind + 6.0 * rough1 * rough3)
    ahead, behind = ahead * share, behind * share
    return (
        ahead,
        behind - scale / 6.0 - 4.0 * ahead,
        scale + 6.0 * ahead - 4.0 * behind,
        6.0 * behind - scale / 2.0 - 4.0 * ahead,
        ahead - scale / 3.0 - 4.0 * behind,
        behind,
    )


@inlined
def _roughness(bend: Any, slope: Any, floor: Any) -> Any:
    indicator = 13 / 3 * bend * bend + (slope * slope + floor)
    return indicator * indicator
