"""What a scenario says about a sensor."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from fim_planner.errors import InputError
from fim_planner.model.custom_sensors import PLUGINS_VARIABLE, custom_kinds
from fim_planner.model.geometry import axis_toward
from fim_planner.model.sensor_kind import FREE_SPACE, SPEED_OF_LIGHT, Keys, SensorKind
from fim_planner.model.sensors import built_in_kinds
from fim_planner.model.source import Source

MOUNTS = ("stabilised", "body")
MAX_DELAY = 15.0
_USUAL_CARRIER = 433e6  # Hz, midway between wildlife tags and satellite navigation


def sensor_kinds() -> dict[str, SensorKind]:
    """A user's registration takes precedence, so no built-in type can change its meaning."""
    return built_in_kinds() | custom_kinds()


@dataclass(frozen=True)
class FieldOfView:
    """A cone whose axis is `azimuth` left of the nose and `depression` below level, in radians.

    The chance of a measurement falls from one to zero over a few times `edge`.
    """

    azimuth: float
    depression: float
    half_angle: float
    edge: float = 0.05


@dataclass(frozen=True)
class NoiseGrowth:
    """The noise at a range is the sensor's `noise` times (range / reference_range) ** exponent."""

    reference_range: float
    exponent: float = 1.0


@dataclass(frozen=True)
class CorrelatedNoise:
    """A first-order Gauss-Markov error, which forgets itself in `time` seconds."""

    sigma: float
    time: float


@dataclass(frozen=True)
class DetectionModel:
    """A reading arrives with the chance probability / (1 + exp((slant range − range) / edge))."""

    probability: float = 1.0
    range: float | None = None
    edge: float | None = None


@dataclass(frozen=True)
class Sensor:
    """One sensor. `rate` is in Hz; `noise` and the offset are in the measurement's unit."""

    type: str
    rate: float
    noise: float
    keys: Keys = field(default_factory=dict)
    field_of_view: FieldOfView | None = None
    noise_growth: NoiseGrowth | None = None
    offset_sigma: float | None = None
    offset_mean: float = 0.0
    scale_sigma: float | None = None
    correlated_noise: CorrelatedNoise | None = None
    detection: DetectionModel | None = None
    mount: str = "stabilised"
    name: str | None = None
    false_alarms: float | None = None
    """A first guess at the readings a second that come with no target there."""
    delay: float = 0.0
    """A first guess at the seconds by which stamps are late."""
    own_sigma: bool = False
    """Whether its readings may each state their own σ."""
    source: Source | None = None

    @property
    def kind(self) -> SensorKind:
        kind = sensor_kinds().get(self.type)
        if kind is None:
            raise InputError(
                f"sensor {self.type!r} is not registered; name its file in {PLUGINS_VARIABLE}"
            )
        return kind

    @property
    def label(self) -> str:
        return self.name or self.type

    def reaching(self, factor: float) -> "Sensor":
        """Return the same sensor, were its range of hearing so many times the stated one."""
        stated = self.detection
        if stated is None or stated.range is None or stated.edge is None:
            return self
        return replace(
            self, detection=replace(stated, range=factor * stated.range, edge=factor * stated.edge)
        )

    @property
    def wavelength(self) -> float:
        """In metres, or zero for light."""
        if self.kind.optical and "carrier_frequency" not in self.keys:
            return 0.0
        return SPEED_OF_LIGHT / float(self.keys.get("carrier_frequency", _USUAL_CARRIER))

    @property
    def fall_off(self) -> float:
        """The dB that its signal loses for each factor of e in range."""
        return 10.0 * float(self.keys.get("path_loss_exponent", FREE_SPACE)) / math.log(10.0)

    @property
    def has_antenna(self) -> bool:
        return "antenna" in self.keys

    @property
    def feels_bank(self) -> bool:
        return self.mount == "body" and bool(self.field_of_view or self.has_antenna)

    @property
    def looks_about(self) -> bool:
        """Whether turning sweeps its view over the ground, by the bank or by the heading."""
        view = self.field_of_view
        return self.feels_bank or bool(view and view.depression + view.half_angle < math.pi / 2)

    @property
    def mirror_symmetric(self) -> bool:
        """Whether the sensor learns as much about a target on the left as on the right."""
        kind, view = self.kind, self.field_of_view
        sideways = 0.0 if view is None else axis_toward(view.azimuth, view.depression)[1]
        # A mirror would change the sign of an angle's offset, and a table cannot follow that.
        handed = kind.period and self.offset_sigma
        return kind.mirrored(self.keys) and abs(sideways) < 1e-5 and not handed


def feel_the_rise(sensors: Sequence[Sensor]) -> list[bool]:
    """Return which would be misled by a few metres of height. A loudness is too rough for that."""
    return [sensor.kind.feels_height and not sensor.kind.has_floor for sensor in sensors]


def nuisances(sensors: Sequence[Sensor], ground_error: float = 0.0) -> list[tuple[float, float]]:
    """Return the mean and σ of the unknowns that follow a target's own.

    They are the offsets, the scales, and over terrain the target's rise above the model's ground.
    """
    rise = [(0.0, ground_error)] * bool(ground_error and any(feel_the_rise(sensors)))
    offsets = [(s.offset_mean, s.offset_sigma) for s in sensors if s.offset_sigma]
    return offsets + [(0.0, s.scale_sigma) for s in sensors if s.scale_sigma] + rise


def feature_size(sensors: Sequence[Sensor], altitude: float) -> float:
    """Return the ground distance over which the information about a target changes markedly."""
    edges = [sensor.field_of_view.edge for sensor in sensors if sensor.field_of_view]
    return altitude * min([1.0, *(5.0 * edge for edge in edges)])
