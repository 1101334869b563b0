"""A calibration: the errors through the flight, the hearing by range, and an antenna's pattern."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from fim_planner.calibration.measuring import Calibration
from fim_planner.calibration.strength import GAIN_ANGLES
from fim_planner.files import PathLike
from fim_planner.numerics.arrays import Array
from fim_planner.plots.drawing import BLUE, GREY, ORANGE, new_figure, plain, save


def plot_calibrations(calibrations: Sequence[Calibration], title: str, path: PathLike) -> None:
    figure = new_figure(title, 13.0, 0.4 + 3.8 * len(calibrations))
    for row, one in zip(
        figure.subplots(len(calibrations), 3, squeeze=False), calibrations, strict=True
    ):
        _draw_errors(row[0], one, one.times, "time (s)")
        row[0].set_title(plain(f"{one.sensor.label}: errors, less the bias"))
        row[0].legend(loc="upper right")
        _draw_hearing(row[1], one)
        if one.angles is None:
            _draw_errors(row[2], one, one.ranges, "range (m)")
            row[2].set_title("Errors by range")
        else:
            _draw_pattern(row[2], one)
        for axes in row:
            axes.grid(alpha=0.25)
    save(figure, path)


def _draw_errors(axes: Axes, one: Calibration, places: Array, label: str) -> None:
    kind, sound = one.sensor.kind, one.hump.sound
    factor, unit = (180 / math.pi, "deg") if kind.unit == "rad" else (1.0, kind.unit)
    errors = factor * (
        one.errors[:, 0] if kind.components == 1 else np.linalg.norm(one.errors, axis=1)
    )
    axes.plot(places[sound], errors[sound], ".", color=BLUE, markersize=3, label="sound")
    axes.plot(places[~sound], errors[~sound], "x", color=ORANGE, markersize=4, label="false")
    axes.set(xlabel=label, ylabel=plain(f"error ({unit})"))


def _draw_hearing(axes: Axes, one: Calibration) -> None:
    axes.set(title="Hearing", xlabel="range (m)", ylabel="sound readings a second")
    if (hearing := one.hearing) is None:
        axes.text(0.5, 0.5, "no poses between readings", ha="center", transform=axes.transAxes)
        return
    flown, ranges = hearing.seconds > 0.0, np.linspace(0.0, hearing.ranges[-1], 200)
    axes.plot(
        hearing.ranges[flown], hearing.counts[flown] / hearing.seconds[flown], "o", color=BLUE
    )
    axes.plot(ranges, hearing.rates_at(ranges), color=GREY)
    axes.set_ylim(bottom=0.0)


def _draw_pattern(axes: Axes, one: Calibration) -> None:
    assert one.angles is not None and one.propagation and one.propagation.gains is not None
    sound, planes = one.hump.sound, (("gains", BLUE), ("vertical_gains", ORANGE))
    for angles, gains, (name, colour) in zip(
        one.angles, one.propagation.gains, planes, strict=False
    ):
        seen = np.interp(angles, GAIN_ANGLES, gains) + one.errors[:, 0]
        axes.plot(np.degrees(angles[sound]), seen[sound], ".", color=colour, markersize=3)
        axes.plot(np.degrees(GAIN_ANGLES), gains, "o-", color=GREY, mfc=colour, label=name)
    axes.legend(loc="upper right")
    axes.set(title="Antenna", xlabel="angle off its axis (deg)", ylabel="gain (dB)")
