"""A sensor's record, and the calls that kernels make to the addresses in it."""

import numpy as np

from fim_planner.model.sensor_kind import MAX_CONSTANTS
from fim_planner.numerics.compiler import numba, types
from fim_planner.numerics.jit import caller

_WHOLE = """components freedoms moving on_body offset_index scale_index rise_index fades nx ny
    mean_address slope_address dilution_address range_address view_address
    layers_address surface_address ground_address rise_address cast_address shade_address"""
_REAL = """rate noise known_offset period reference_range exponent slow_sigma slow_time
    forward left up half_angle edge probability reach reach_edge
    west south cell wavelength fall_off doubt caution leak spread stride"""

RECORD = np.dtype(
    [(name, np.int64) for name in _WHOLE.split()]
    + [(name, np.float64) for name in _REAL.split()]
    + [("constants", np.float64, (MAX_CONSTANTS,))],
    align=True,
)
"""Zero stands for none in an index, an address, `exponent`, `slow_sigma` and either edge.

The last line of each kind is for terrain. Light has a `wavelength` of zero, and `fall_off` is the
dB that radio loses for each factor of e in range. A reading that `fades` is lowered by a shadow.
"""

_ARGUMENTS = numba.from_dtype(RECORD), types.float64[:, ::1], types.int64
SETS_GEOMETRY = types.void(*_ARGUMENTS)
FILLS_ROWS = types.void(*_ARGUMENTS, types.float64[:, ::1])
FILLS_SLOPES = types.void(*_ARGUMENTS, types.float64[:, :, ::1])
LIMITS_CHANCES = types.void(*_ARGUMENTS, types.float64[::1])
SHADES_CHANCES = types.void(*_ARGUMENTS, types.float64, types.float64[::1])

set_geometry_at = caller(SETS_GEOMETRY)
fill_rows_at, fill_slopes_at = caller(FILLS_ROWS), caller(FILLS_SLOPES)
limit_chances_at, shade_chances_at = caller(LIMITS_CHANCES), caller(SHADES_CHANCES)
