"""Compare one sensor's readings with what a transmitter at a known place should have given."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline

from fim_planner.calibration.errors import Hump, NoiseSplit, hump_of, split_noise, wrapped
from fim_planner.calibration.hearing import HeardByRange, heard_by_range
from fim_planner.calibration.strength import Propagation, propagation_of
from fim_planner.errors import LogError
from fim_planner.estimation.inputs.delays import earlier
from fim_planner.estimation.inputs.readings import FRESH, QUIET, SECONDS_BACK
from fim_planner.estimation.inputs.track import LONGEST_GAP
from fim_planner.estimation.prior import TargetPrior
from fim_planner.estimation.screening.screen import Screen
from fim_planner.model.attitude import turned_with
from fim_planner.model.hearing import predict
from fim_planner.model.heights import Heights
from fim_planner.model.sensor import Sensor
from fim_planner.model.sensor_kind import Keys
from fim_planner.model.sensors.signal_strength import antenna_frame
from fim_planner.model.viewpoint import Viewpoint
from fim_planner.numerics.arrays import Array
from fim_planner.scenario.problem import Scenario

FEWEST_READINGS = 20

_MOST_READINGS = 2000  # in a row, which is ample and bounds the cost
_DELAYS = np.arange(-0.5, SECONDS_BACK + 0.55, 0.05)
_DELAY_NATS = 2.0  # below the best, within which a delay is not ruled out
_FEWEST_SOUND = 0.2  # of the readings
_WIDEST = 0.2  # of the junk's spread; a hump that is wider is no target's
_WIDEST_SLOW, _MOSTLY_SLOW = 0.03, 3.0  # a wrong place shows as a large and smooth error


@dataclass(frozen=True, eq=False)
class Calibration:
    """The arrays have one entry for each fresh reading."""

    sensor: Sensor
    times: Array
    ranges: Array
    values: Array
    errors: Array
    """(n, components), less the bias, and as if from where the noise is the stated one."""
    hump: Hump
    noise: NoiseSplit
    delay: float
    """Beyond the stated one."""
    delay_span: tuple[float, float]
    """Of the delays that fit about as well."""
    floor: float | None
    hearing: HeardByRange | None
    seconds: float
    angles: Array | None
    """(planes, n): off the antenna's axis, or its azimuth and elevation if it has two planes."""
    propagation: Propagation | None

    @property
    def bias_sigma(self) -> float:
        spans = np.ptp(self.times) / (2.0 * self.noise.time) if self.noise.slow else 1.0
        return math.sqrt(self.noise.white**2 / self.hump.sound.sum() + self.noise.slow**2 / spans)


def calibrate(
    scenario: Scenario, index: int, readings: Array, track: Array, place: Array
) -> Calibration:
    """Take READINGs and VIEWPOINTs whose z is above the transmitter. Raises LogError."""
    sensor = scenario.sensors[index]
    screen = Screen(
        TargetPrior.of(scenario, scenario.prior, 0), Heights(scenario.heights.altitude, 0.0)
    )
    readings = readings[readings["sensor"] == index].copy()
    screen.seek_floors(readings[:0], readings)
    screen.mark(readings)
    floor = float(readings["floor"].max(initial=-np.inf, where=readings["role"] == QUIET))
    fresh = readings[readings["role"] == FRESH]
    if len(fresh) < FEWEST_READINGS:
        raise LogError(
            f"{sensor.label} has {len(fresh)} fresh readings, and needs {FEWEST_READINGS}"
        )
    if len(fresh) > _MOST_READINGS:
        fresh = fresh[:_MOST_READINGS]
        track = track[track["time"] <= fresh["time"][-1]]
    comparison = _Comparison(scenario, index, fresh, place)
    delay, span = comparison.likeliest_delay()
    errors, hump, angles, propagation = comparison.at(delay)
    noise = split_noise(fresh["time"][hump.sound], errors[hump.sound], sensor.kind.freedoms)
    widest = _WIDEST_SLOW if noise.slow > _MOSTLY_SLOW * noise.white else _WIDEST
    if hump.sound.mean() < _FEWEST_SOUND or hump.sigma > widest * comparison.junk_spread:
        raise LogError(
            f"the readings of {sensor.label} do not follow a transmitter at that place; "
            "check --at, and run locate, which names a wrong sign or unit"
        )
    times, ranges = fresh["time"], _ranges(earlier(fresh, comparison.delays(delay)), place)
    steps = np.diff(track["time"], append=track["time"][-1])
    steps[steps > LONGEST_GAP] = 0.0
    # A log with a row for each reading does not say where nothing was heard.
    knows_silence = len(track) > 1.2 * len(readings) or floor > -np.inf
    hearing = (
        heard_by_range(_ranges(track, place), steps, ranges[hump.sound])
        if knows_silence and steps.any()
        else None
    )
    seconds = float(steps.sum()) if hearing else float(np.ptp(times))
    facts = floor if floor > -np.inf else None, hearing, max(seconds, 1.0), angles, propagation
    return Calibration(
        sensor, times, ranges, comparison.values, errors, hump, noise, delay, span, *facts
    )


def _ranges(rows: Array, place: Array) -> Array:
    return np.asarray(
        np.hypot(np.hypot(rows["x"] - place[0], rows["y"] - place[1]), rows["z"]).clip(1.0)
    )


class _Comparison:
    def __init__(self, scenario: Scenario, index: int, readings: Array, place: Array) -> None:
        self._sensor = sensor = scenario.sensors[index]
        bare = replace(sensor, offset_sigma=None, offset_mean=0.0, scale_sigma=None)
        still = replace(
            scenario.prior, means=place[None], covariances=np.eye(2)[None], moving=False, regions=()
        )
        self._records = replace(scenario, sensors=(bare,), prior=still, wander=()).sensor_records
        self._readings, self._place, self._sensors = readings, place, len(scenario.sensors)
        self.values = readings["value"][:, : sensor.kind.components]
        expected, noises = self._expected(0.0)
        self._dilutions = noises / sensor.noise
        spread = float(np.ptp(self.values) + np.ptp(expected))
        self.junk_spread = sensor.kind.period or (
            2.0 if sensor.kind.unit_vector else 2.0 * spread + sensor.noise
        )

    def delays(self, delay: float) -> Array:
        return np.full(self._sensors, delay)

    def likeliest_delay(self) -> tuple[float, tuple[float, float]]:
        coarse = _DELAYS[::5]
        fits = [self.at(delay) for delay in coarse.tolist()]
        heights = np.array([hump.log_likelihood for _, hump, _, _ in fits])
        errors, hump, _, _ = fits[int(heights.argmax())]
        # A slow error makes the readings worth fewer.
        noise = split_noise(
            self._readings["time"][hump.sound], errors[hump.sound], self._sensor.kind.freedoms
        )
        rate = hump.sound.sum() / max(np.ptp(self._readings["time"]), 1e-9)
        heights /= 1.0 + 2.0 * rate * noise.time * (noise.slow / hump.sigma) ** 2
        heights = CubicSpline(coarse, heights)(_DELAYS)
        near = _DELAYS[heights > heights.max() - _DELAY_NATS]
        best = 0.0 if near[0] <= 1e-9 and near[-1] >= -1e-9 else float(_DELAYS[heights.argmax()])
        return best, (float(near[0]), float(near[-1]))

    def at(self, delay: float) -> tuple[Array, Hump, Array | None, Propagation | None]:
        angles = propagation = None
        if "path_loss_exponent" not in self._sensor.kind.keys:
            return *self._fit(self._expected(delay)[0]), None, None
        moved = earlier(self._readings, self.delays(delay))
        ranges, sound = _ranges(moved, self._place), np.ones(len(moved), bool)
        if antenna := self._sensor.keys.get("antenna"):
            angles = self._antenna_angles(antenna, moved, ranges)
        exponent = self._sensor.keys.get("path_loss_exponent", 2.0)
        for _ in range(3):
            propagation = propagation_of(self.values[:, 0], ranges, angles, sound, exponent)
            errors, hump = self._fit(propagation.expected[:, None])
            sound = hump.sound if hump.sound.sum() >= FEWEST_READINGS // 2 else sound
        return errors, hump, angles, propagation

    def _antenna_angles(self, antenna: Keys, rows: Array, ranges: Array) -> Array:
        """Return the angle off the axis (1, n), or the unsigned azimuth and elevation (2, n)."""
        (x, y), tilts = self._place, self._sensor.mount == "body"
        sights = np.column_stack([x - rows["x"], y - rows["y"], -rows["z"]])
        forward, left, up = (
            (turned_with(np.tile(axis, (len(rows), 1)), rows, tilts=tilts) * sights).sum(axis=1)
            for axis in antenna_frame(antenna)
        )
        if "vertical_gains" in antenna:
            return np.abs([np.arctan2(left, forward), np.arctan2(up, np.hypot(forward, left))])
        return np.arccos(np.clip(forward / ranges, -1.0, 1.0))[None]

    def _fit(self, expected: Array) -> tuple[Array, Hump]:
        kind = self._sensor.kind
        errors, density = (
            wrapped(self.values - expected, kind.period),
            self.junk_spread**-kind.freedoms,
        )
        bias = hump_of(errors, kind.freedoms, kind.period, density).centre * (not kind.unit_vector)
        errors = wrapped(errors - bias, kind.period) / self._dilutions[:, None]
        hump = hump_of(errors, kind.freedoms, kind.period, density)
        shift = hump.centre * (not kind.unit_vector)
        return errors - shift, hump._replace(centre=wrapped(bias + shift, kind.period))

    def _expected(self, delay: float) -> tuple[Array, Array]:
        moved = earlier(self._readings, self.delays(delay))[list(Viewpoint._fields)]
        each = [
            predict(self._records, 0, Viewpoint(*row), self._place[None]) for row in moved.tolist()
        ]
        return np.array([one.means[0] for one in each]), np.array([one.noises[0] for one in each])
