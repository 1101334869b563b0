"""One sensor's live messages in; its readings, and whether it is listening, out."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fim_planner.model.sensor import MAX_DELAY, Sensor
from fim_planner.receivers.clock import ProgramClock
from fim_planner.receivers.confidence import Confidence
from fim_planner.receivers.program import Message, Report, SignOfLife, Trouble
from fim_planner.receivers.programs import PROGRAMS

_DEAF_FOR = 1.0  # seconds after a reading may have been lost
_SHOWN_FOR = 5.0
_RECENT = 64  # readings that a new one is compared with


class Heard(NamedTuple):
    time: float
    """When it was taken, in seconds from 1970."""
    target: int | None
    """None if its label is no target's."""
    label: str
    values: tuple[float, ...]
    sigma: float | None
    confidence: float | None


class Condition(NamedTuple):
    listening: bool
    problem: str
    """Why not, or else anything that the operator should know."""


class Intake:
    """Every `now` is in seconds from 1970."""

    def __init__(self, sensor: Sensor, target_names: Sequence[str]) -> None:
        assert sensor.source is not None
        self._sensor, self._source, self._names = sensor, sensor.source, list(target_names)
        self._decode = PROGRAMS[self._source.program].new_decoder(self._source)
        self._clock = ProgramClock(self._source.address.is_this_computer)
        self._confidences = [Confidence() for _ in target_names]
        self._alive_until = [-math.inf] * len(target_names)
        self._recent: deque[Report] = deque(maxlen=_RECENT)
        self._only_label: str | None = None
        self._failure, self._trouble, self._troubled_at = "", "", -math.inf
        self._deaf_until = -math.inf

    def fail(self, reason: str) -> None:
        """Note that the address cannot be reached. What it serves afterwards may be old."""
        self._failure, self._alive_until = reason, [-math.inf] * len(self._names)
        self._decode = PROGRAMS[self._source.program].new_decoder(self._source)

    def take(self, arrival: Message | Trouble | None, now: float) -> Iterator[Heard]:
        self._failure = ""
        for item in self._decode(arrival) if isinstance(arrival, Message) else [arrival]:
            if isinstance(item, Trouble):
                self._note_trouble(item, now)
            elif item is not None:
                if item.sent is not None:
                    self._clock.note(item.sent, now)
                if isinstance(item, SignOfLife):
                    self._note_life(item, now)
                elif heard := self._heard(item, now):
                    yield heard

    def condition(self, now: float) -> Condition:
        trouble = self._trouble if 0.0 <= now - self._troubled_at < _SHOWN_FOR else ""
        silent = [
            name for name, end in zip(self._names, self._alive_until, strict=True) if now > end
        ]
        if self._failure:
            return Condition(False, f"{self._failure}; trying again")
        if silent:
            whose = f" for target {silent[0]}" * (len(silent) < len(self._names))
            ever = max(self._alive_until) > -math.inf
            lack = "it has stalled" if ever and not whose else f"no sign of life{whose} has come"
            return Condition(False, "; ".join(filter(None, [lack, trouble])))
        return Condition(now > self._deaf_until, trouble)

    def _note_trouble(self, trouble: Trouble, now: float) -> None:
        if trouble.deaf or now > self._deaf_until:
            self._trouble, self._troubled_at = trouble.reason, now
        self._deaf_until = now + _DEAF_FOR if trouble.deaf else self._deaf_until

    def _note_life(self, sign: SignOfLife, now: float) -> None:
        whose = [self._target_of(sign.label)] if sign.label else range(len(self._names))
        for target in whose:
            if target is not None:
                self._alive_until[target] = now + sign.lasts + self._source.timeout

    def _heard(self, report: Report, now: float) -> Heard | None:
        if report.taken is not None and report in self._recent:
            return None
        self._recent.append(report)
        time = now if report.taken is None else min(self._clock.ours(report.taken), now)
        if now - time > MAX_DELAY:
            self._note_trouble(Trouble(f"a reading came {now - time:.0f} s late"), now)
            return None
        target, sigma = self._target_of(report.label), report.sigma
        if target is None and not self._source.targets:
            reason = f"{report.label[:40]!r} is heard too; say which is the target by 'targets'"
            self._note_trouble(Trouble(reason, deaf=False), now)
        if target is not None and sigma is None and report.confidence is not None:
            sigma = self._sensor.noise * self._confidences[target].noise_factor(report.confidence)
        return Heard(time, target, report.label, report.values, sigma, report.confidence)

    def _target_of(self, label: str) -> int | None:
        """Unless the scenario says, a label is a target's name, or the first is the only target."""
        if self._source.targets:
            return self._source.target_of(label)
        if len(self._names) > 1:
            return self._names.index(label) if label in self._names else None
        self._only_label = label if self._only_label is None else self._only_label
        return 0 if label == self._only_label else None
