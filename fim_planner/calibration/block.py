"""A calibration as the keys of a sensor, with what the flight could not show."""

import json
import math
from collections.abc import Iterator

import numpy as np

from fim_planner.calibration.measuring import Calibration
from fim_planner.model.sensor import MAX_DELAY

_KNOWN_DELAY = 0.8  # seconds between the least and the most that fit
_FEWEST_FALSE = 3


def sensor_block(calibration: Calibration) -> str:
    """Return YAML. A key that was not measured keeps its stated value."""
    sensor, unit, noise = calibration.sensor, calibration.sensor.kind.unit, calibration.noise
    keys = [(f"name: {json.dumps(sensor.name)}", "")] if sensor.name else []
    keys.append((f"noise: {noise.white:.3g}", _size(noise.white, unit)))
    if noise.slow and sensor.kind.components == 1:
        slow = f"correlated_noise: {{sigma: {noise.slow:.3g}, time: {noise.time:.3g}}}"
        keys.append((slow, f"{_size(noise.slow, unit)}, and seconds"))
    elif noise.slow:
        keys[-1] = (
            f"noise: {math.hypot(*noise[:2]):.3g}",
            f"with a slow part of {noise.slow:.3g} {unit}",
        )
    keys += [
        *_bias(calibration),
        *_timing(calibration),
        *_hearing(calibration),
        *_antenna(calibration),
    ]
    lines = [
        f"- type: {sensor.type}",
        *(f"  {key:<30}  # {why}" if why else f"  {key}" for key, why in keys),
    ]
    if kept := [
        name for name in ("field_of_view", "noise_growth", "source") if getattr(sensor, name)
    ]:
        lines.append(f"  # Keep your {' and '.join(kept)}.")
    if limits := list(not_shown(calibration)):
        lines += ["# This flight could not show:", *(f"# - {limit}" for limit in limits)]
    return "\n".join(lines)


def _size(value: float, unit: str) -> str:
    return f"rad ({math.degrees(value):.1f} deg)" if unit == "rad" else unit


def _bias(calibration: Calibration) -> Iterator[tuple[str, str]]:
    sensor, bias = calibration.sensor, float(calibration.hump.centre[0])
    if sensor.kind.components > 1:
        return
    if sensor.kind.unit in ("rad", "m"):  # any other offset is mostly the transmitter's
        yield f"offset_mean: {bias:.3g}", f"the bias, in {_size(bias, sensor.kind.unit)}"
        yield (
            f"offset_sigma: {2.0 * calibration.bias_sigma:.2g}",
            "twice what is left unknown of it",
        )
    elif sensor.offset_sigma or abs(bias) > 3.0 * calibration.bias_sigma:
        yield f"offset_mean: {bias:.6g}", f"{sensor.kind.unit}, of this transmitter"
        wide = sensor.offset_sigma or max(abs(bias), calibration.noise.white)
        yield f"offset_sigma: {wide:.3g}", "not measured, as another transmitter will differ"
    if sensor.scale_sigma:
        yield f"scale_sigma: {sensor.scale_sigma:g}", "as you stated"


def _knows_delay(calibration: Calibration) -> bool:
    return calibration.delay_span[1] - calibration.delay_span[0] <= _KNOWN_DELAY


def _timing(calibration: Calibration) -> Iterator[tuple[str, str]]:
    stated = calibration.sensor.delay
    low, high = (stated + end for end in calibration.delay_span)
    if _knows_delay(calibration) or calibration.delay:
        delay = min(max(stated + calibration.delay, 0.0), MAX_DELAY)
        yield f"delay: {delay:.2f}", f"seconds; {low:.2f} to {high:.2f} would fit"
    elif stated:
        yield f"delay: {stated:g}", "as you stated"


def _hearing(calibration: Calibration) -> Iterator[tuple[str, str]]:
    sensor, hearing = calibration.sensor, calibration.hearing
    false, count = int(np.count_nonzero(~calibration.hump.sound)), len(calibration.times)
    rate = false / calibration.seconds * (false >= _FEWEST_FALSE)
    yield f"false_alarms: {rate:.2g}", f"a second: {false} of {count} readings, outliers included"
    stated = sensor.detection
    keys = (
        {"probability": stated.probability, "range": stated.range, "edge": stated.edge}
        if stated
        else {}
    )
    if hearing is None or sensor.field_of_view:
        yield f"rate: {sensor.rate:g}", "as you stated"
    else:
        rate = max(sensor.rate, hearing.rate)
        yield f"rate: {rate:.3g}", "readings a second, at most"
        keys["probability"] = hearing.rate / rate
        if hearing.reach:
            keys |= {"range": hearing.reach, "edge": hearing.edge}
        elif stated and stated.range and stated.range < hearing.ranges[-1]:
            keys |= {"range": float(hearing.ranges[-1]), "edge": None}
    if keys:
        shown = {
            name: value and round(value, 4 if value < 1 else None) for name, value in keys.items()
        }
        yield f"detection: {{{', '.join(f'{k}: {v:g}' for k, v in shown.items() if v)}}}", ""


def _antenna(calibration: Calibration) -> Iterator[tuple[str, str]]:
    sensor, found = calibration.sensor, calibration.propagation
    keys = dict(sensor.keys)
    if found and found.exponent:
        keys["path_loss_exponent"] = round(found.exponent, 2)
    if found and found.gains is not None:
        gains = zip(("gains", "vertical_gains"), np.round(found.gains, 1).tolist(), strict=False)
        keys["antenna"] = keys["antenna"] | dict(gains)
    for name, value in keys.items():
        yield f"{name}: {json.dumps(value).replace(chr(34), '')}", ""
    if sensor.mount == "body":
        yield "mount: body", ""


def not_shown(calibration: Calibration) -> Iterator[str]:
    sensor, hearing, found = calibration.sensor, calibration.hearing, calibration.propagation
    if not _knows_delay(calibration):
        yield "the delay of the stamps. Fly straight past the transmitter in both directions."
    if sensor.field_of_view:
        yield "the range of hearing, which is not measured through a field of view."
    elif hearing is None:
        yield "the range of hearing, as the log has no poses between its readings. Give --track."
    elif not hearing.reach:
        yield f"the range of hearing, which is over {hearing.ranges[-1]:.0f} m. Fly further out."
    if not calibration.noise.slow:
        yield f"an error that changes more slowly than in {np.ptp(calibration.times) / 4:.0f} s."
    if found and not found.exponent:
        yield "how strength falls with range. Fly past at several distances and heights."
        if found.gains is not None:
            yield "the gains, except as far as the stated path_loss_exponent is right."
    if found and found.gains is None:
        yield "an antenna's pattern. For that, state an antenna with any gains, and run this again."
    for name, unseen in zip(("gain", "vertical gain"), found.unseen if found else (), strict=False):
        if angles := ", ".join(f"{angle:.0f}" for angle in np.degrees(unseen)):
            yield f"the {name} at {angles} deg off the antenna's axis. It is filled in."
    yield "other ground, or another transmitter. Trees and hills shorten the range."
