"""A pulse's arrival, less its whole periods: ‖d‖ / c, against a clock with an unknown offset."""

from dataclasses import replace

from fim_planner.model.sensor_kind import SPEED_OF_LIGHT, Example
from fim_planner.model.sensors import slant_range

_EXAMPLE = """
  noise: 3.0e-8             # s, of one pulse's time of arrival, less its whole periods
  offset_sigma: 1.0e-3      # s: the unknown phase of the pulses"""

KIND = replace(
    slant_range.KIND,
    name="time_of_arrival",
    unit="s",
    required=("offset_sigma",),
    constants=lambda keys: [1.0 / SPEED_OF_LIGHT],
    example=Example(900, 30, _EXAMPLE),
)
