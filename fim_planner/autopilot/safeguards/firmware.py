"""What the bridge must learn from either firmware's parameters."""

from typing import NamedTuple, Protocol

from fim_planner.autopilot.battery import Thresholds
from fim_planner.autopilot.safeguards.reader import ParameterReader

_RESPONSE = 1.75  # seconds that a multirotor loses in easing into and out of its braking
_LEAST_BRAKING = 0.1  # m/s²


class Geofence(NamedTuple):
    has_zones: bool = False
    """Whether the stored polygons and circles are in force."""
    is_union: bool = False
    """Whether it is enough to be inside any one inclusion zone."""
    radius: float = 0.0
    """Of the circle round home, in metres, or 0 if there is none."""
    radius_name: str = ""


class Safeguards(Protocol):
    """Each method reads only the parameters that it needs, and adds its findings to the reader."""

    def check_failsafes(self, read: ParameterReader) -> None:
        """Check what happens when the radio or the setpoints are lost, or the battery is low."""

    def overrun(self, read: ParameterReader, speed: float) -> float:
        """Return the metres that the aircraft may go on for once its setpoints cease."""

    def geofence(self, read: ParameterReader, highest: float) -> Geofence:
        """Return the fence, and check its ceiling against the search's height above home."""

    def battery_thresholds(self, read: ParameterReader, battery: int) -> Thresholds:
        """Return the levels at which one battery raises an alarm, whatever the alarm then does."""

    def climb_limits(self, read: ParameterReader) -> dict[str, float]:
        """Return the parameters that limit a climb or a descent, each with its unit in m/s."""


def stopping_distance(speed: float, timeout: float, braking: float) -> float:
    """Return the metres that a multirotor covers in waiting for a setpoint and then braking."""
    return speed * (timeout + _RESPONSE) + speed**2 / (2.0 * max(braking, _LEAST_BRAKING))


def check_ceiling(read: ParameterReader, name: str, highest: float) -> None:
    """A ceiling of 0 is none."""
    text = f"raise {name} over {highest:.0f} m; the search flies that high above home"
    read.require(name, lambda ceiling: not 0.0 < ceiling <= highest, text)
