"""`fim-planner listen`."""

import math
import sys
import time
from argparse import Namespace
from collections import deque

from fim_planner.errors import InputError
from fim_planner.formats.fix import printable
from fim_planner.model.sensor import Sensor
from fim_planner.receivers.intake import Heard
from fim_planner.receivers.tap import Tap, taps_of
from fim_planner.scenario.file import load_scenario

_PERIOD = 0.05  # seconds, as are the next two
_STATUS_PERIOD = 5.0
_RATE_SPAN = 30.0


def run(arguments: Namespace) -> None:
    scenario = load_scenario(arguments.scenario)
    taps = taps_of(scenario.sensors, scenario.target_labels)
    if not taps:
        raise InputError(f"{arguments.scenario}: no sensor has a 'source'; see init --receiver")
    displays = [
        _Display(scenario.sensors[i], scenario.target_labels, tap) for i, tap in taps.items()
    ]
    end = time.monotonic() + arguments.seconds
    try:
        while time.monotonic() < end:
            time.sleep(_PERIOD)
            for display in displays:
                display.update()
    except KeyboardInterrupt:
        pass  # the usual way to end it
    finally:
        for tap in taps.values():
            tap.close()


class _Display:
    def __init__(self, sensor: Sensor, names: list[str], tap: Tap) -> None:
        self._sensor, self._names, self._tap = sensor, names, tap
        self._recent: deque[tuple[float, str]] = deque(maxlen=2000)
        self._began, self._heard_at = time.time(), math.nan
        self._state, self._shown_at = "", -math.inf

    def update(self) -> None:
        now, (listening, problem) = time.time(), self._tap.condition()
        state = "; ".join(filter(None, ["listening" if listening else "NOT LISTENING", problem]))
        if state != self._state or now - self._shown_at > _STATUS_PERIOD:
            last = f"the last reading came {now - self._heard_at:.0f} s ago"
            last = "no reading yet" if math.isnan(self._heard_at) else last
            self._state = state
            self._show(now, f"{self._tap.name}: {state} ({last})")
        for heard in self._tap.drain():
            self._heard_at = now
            self._show(now, self._line(heard, now))

    def _show(self, now: float, text: str) -> None:
        line = f"{time.strftime('%H:%M:%S', time.localtime(now))}  {printable(text)}"
        encoding, self._shown_at = sys.stdout.encoding or "utf-8", now
        print(line.encode(encoding, "backslashreplace").decode(encoding), flush=True)

    def _line(self, heard: Heard, now: float) -> str:
        self._recent.append((now, heard.label))
        times = [
            when for when, label in self._recent if label == heard.label and now - when < _RATE_SPAN
        ]
        span = max(now - max(self._began, now - _RATE_SPAN), 1.0)
        whose = "no target" if heard.target is None else f"target {self._names[heard.target]}"
        parts = [
            self._sensor.label,
            f"{whose} ({heard.label[:60]})" if heard.label else whose,
            self._value(heard.values),
            "" if heard.confidence is None else f"confidence {heard.confidence:.3g}",
            f"{len(times) / span:.2f} a second",
            f"{now - heard.time:.2f} s old",
        ]
        return "  ".join(filter(None, parts))

    def _value(self, values: tuple[float, ...]) -> str:
        kind, source = self._sensor.kind, self._sensor.source
        if source and source.camera:
            return "pixel {:.0f}, {:.0f}".format(*values)
        if kind.unit_vector:
            east, north, up = values
            compass, below = math.atan2(east, north), math.atan2(-up, math.hypot(east, north))
            return f"{math.degrees(compass) % 360:.1f}° from north, {math.degrees(below):.1f}° down"
        if kind.period:
            left = math.degrees(math.remainder(values[0], math.tau))
            return f"{abs(left):5.1f}° {'left' if left >= 0 else 'right'} of the nose"
        return f"{', '.join(f'{value:.6g}' for value in values)} {kind.unit}"
