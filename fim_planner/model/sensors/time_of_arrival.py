"""A pulse's arrival, less its whole periods: ‖d‖ / c, against a clock with an unknown offset."""

from dataclasses import replace

from fim_planner.model.sensor_kind import SPEED_OF_LIGHT
from fim_planner.model.sensors import slant_range

KIND = replace(
    slant_range.KIND,
    name="time_of_arrival",
    unit="s",
    required=("offset_sigma",),
    constants=lambda keys: [1.0 / SPEED_OF_LIGHT],
)
