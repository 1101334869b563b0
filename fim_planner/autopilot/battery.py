"""Predict how long a battery will last. Neither autopilot says so.

The state of charge and the voltage are each extrapolated along a least-squares line, and the
endurance is the time until the first of them reaches its threshold.
"""

import math
from collections import deque
from statistics import median
from typing import NamedTuple

import numpy as np

from fim_planner.numerics.arrays import Array

_SPACING, _KEPT = 0.9, 7200  # seconds between samples, and their count
_SMOOTHING = 5  # samples, whose median is the present level
_LATELY = 90.0  # seconds
_CHARGE_SPAN, _VOLTAGE_SPAN = 15.0, 60.0  # seconds of flight before each trend is used
_CURRENT_NOISE = 1.0  # A², which keeps the resistance at 0 under a steady load
_USEFUL_THRESHOLD = 0.65  # of the voltage; any lower is meant for a pack with fewer cells
_NEW_PACK = 0.1  # a rise of the charge
_READS_FULL, _NEARLY_FULL = 0.97, 0.8
_MOST_CELL_VOLTS, _MOST_ODD_CELLS = 4.4, 7
# A lithium polymer cell's resting voltage, at each tenth of its charge.
_RESTING_VOLTS = 3.3, 3.69, 3.73, 3.77, 3.8, 3.84, 3.87, 3.95, 4.02, 4.11, 4.2


class BatteryReport(NamedTuple):
    """Each field is NaN if the autopilot does not know it."""

    time: float
    charge: float
    """The fraction that is left."""
    voltage: float = math.nan
    current: float = math.nan


class Thresholds(NamedTuple):
    """The levels that the flight must end above. A voltage of 0 is no threshold."""

    charge: float = 0.0
    voltage: float = 0.0


class _Trend(NamedTuple):
    time: float
    level: float
    rate: float
    """The fall in a second."""

    def seconds_above(self, threshold: float, now: float) -> float:
        """The level goes on falling when the reports cease."""
        spare = self.level - self.rate * (now - self.time) - threshold
        if spare <= 0.0:
            return 0.0
        return spare / self.rate if self.rate else math.inf


class Battery:
    """One pack."""

    def __init__(self) -> None:
        self._charges: deque[tuple[float, float]] = deque(maxlen=_KEPT)
        self._voltages: deque[tuple[float, float, float]] = deque(maxlen=round(_LATELY))
        self._charge: _Trend | None = None
        self._voltage: _Trend | None = None
        self._noted_at = -math.inf
        self.deficit = 0.0
        """The charge that the autopilot counts and the pack never had."""

    @property
    def charge(self) -> float | None:
        return self._charge and self._charge.level - self.deficit

    def note_at_rest(self, report: BatteryReport) -> None:
        """ArduPilot takes every pack to be full at boot, and only the voltage shows otherwise."""
        if report.charge >= _READS_FULL and report.voltage > 0.0:
            charge = _resting_charge(report.voltage)
            self.deficit = report.charge - charge if charge < _NEARLY_FULL else 0.0

    def note(self, report: BatteryReport, is_cruising: bool) -> None:
        """Only a cruise sets the rates, since the climb before it takes far more power."""
        time, charge, voltage, current = report
        if abs(time - self._noted_at) < _SPACING:
            return
        self._noted_at = time
        if not is_cruising:
            self._charges.clear()
            self._voltages.clear()
        if not math.isnan(charge):
            self._charges.append((time, charge))
            last, (times, charges) = self._charge, np.array(self._charges).T
            rate = last.rate if last and charge < last.level + _NEW_PACK else 0.0
            self._charge = _charge_trend(times, charges, rate)
        if voltage > 0.0:
            self._voltages.append((time, voltage, np.nan_to_num(current)))
            self._voltage = _voltage_trend(*np.array(self._voltages).T)

    def is_gauged(self, thresholds: Thresholds) -> bool:
        """Return whether anything tells when this pack is nearly empty."""
        if self._charge or not self._voltage:
            return bool(self._charge)
        return thresholds.voltage >= _USEFUL_THRESHOLD * self._voltage.level

    def endurance(self, thresholds: Thresholds, now: float) -> float:
        """Return the seconds until a threshold is reached."""
        limits = [(self._charge, thresholds.charge + self.deficit)]
        if thresholds.voltage:
            limits.append((self._voltage, thresholds.voltage))
        seconds = [trend.seconds_above(least, now) for trend, least in limits if trend]
        return min(seconds, default=math.inf)


def _charge_trend(times: Array, charges: Array, rate: float) -> _Trend:
    """The rate is that of the whole cruise, or the recent one if that is higher.

    Until the cruise is long enough, the given `rate` from this pack's last cruise stands.
    """
    if np.ptp(times) >= _CHARGE_SPAN:
        lately = times >= min(times[-1] - _LATELY, times[-2])
        rate = max(_fall(times, charges), _fall(times[lately], charges[lately]))
    return _latest(times, charges, rate)


def _voltage_trend(times: Array, voltages: Array, currents: Array) -> _Trend:
    """A change of load moves the voltage at once, so it is first referred to the mean current."""
    steps = np.diff(currents)
    resistance = max(-(np.diff(voltages) @ steps) / (steps @ steps + _CURRENT_NOISE), 0.0)
    voltages = voltages + resistance * (currents - currents.mean())
    rate = _fall(times, voltages) if np.ptp(times) >= _VOLTAGE_SPAN else 0.0
    return _latest(times, voltages, rate)


def _latest(times: Array, levels: Array, rate: float) -> _Trend:
    return _Trend(float(median(times[-_SMOOTHING:])), float(median(levels[-_SMOOTHING:])), rate)


def _fall(times: Array, levels: Array) -> float:
    return max(-float(np.polyfit(times - times[0], levels, 1)[0]), 0.0)


def _resting_charge(voltage: float) -> float:
    """The pack is taken to have the fewest cells that could give its voltage."""
    cells = math.ceil(voltage / _MOST_CELL_VOLTS)
    if cells > _MOST_ODD_CELLS:
        cells += cells % 2
    return float(np.interp(voltage / cells, _RESTING_VOLTS, np.linspace(0.0, 1.0, 11)))
