"""Show the estimates and finds to the operator, as texts in the ground station."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from fim_planner.autopilot.downlink import SPOKEN, TEXT_LENGTH, plain, text_message
from fim_planner.mission.finds import Finds, News
from fim_planner.model.belief import Belief
from fim_planner.model.geodesy import LocalFrame
from fim_planner.scenario.problem import Scenario

_ESTIMATE_PERIOD, _FIND_PERIOD, _REMINDER_PERIOD = 10.0, 0.5, 60.0  # seconds
_NEWS = 0.2  # of its radius, by which an estimate must move or shrink

Disc = tuple[float, float, float]
"""x, y and the radius that holds a 95 % ellipse."""


class _Subject(NamedTuple):
    target: int
    is_find: bool
    """False for the present estimate."""


class Announcer:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._finds, self._said_at = scenario, Finds(scenario), -math.inf
        self._belief = scenario.prior
        self._fresh: deque[News] = deque()
        self._told: dict[_Subject, tuple[float, float, float, float]] = {}

    def believe(self, belief: Belief, now: float) -> None:
        self._belief = belief
        self._fresh.extend(self._finds.news(belief, now))

    @property
    def has_news(self) -> bool:
        return bool(self._fresh)

    @property
    def found(self) -> list[int]:
        """The targets whose finds stand, the latest last."""
        return list(self._finds.found)

    @property
    def detected(self) -> list[int]:
        """The targets whose estimates rest on detections. The mean of a prior is no estimate."""
        belief, prior = self._belief, self._scenario.prior
        if belief.clouds:
            is_detected = np.array([cloud.heard for cloud in belief.clouds])
        else:  # a Gaussian does not say what it rests on
            has_changed = ~np.isclose(belief.radii, prior.radii, rtol=1e-3)
            is_detected = has_changed & ~self._scenario.wide_targets(belief)
        return sorted({*np.flatnonzero(is_detected).tolist(), *self._finds.found})

    def next_text(self, frame: LocalFrame, now: float) -> Any:
        """Return the message that is due, if any. Each is repeated, lest it be lost."""
        if abs(now - self._said_at) < (_FIND_PERIOD if self._fresh else _ESTIMATE_PERIOD):
            return None
        self._said_at, severity = now, mavlink.MAV_SEVERITY_INFO
        if self._fresh:
            (target, found, _), severity = self._fresh.popleft(), SPOKEN
            if not found:
                return text_message(SPOKEN, f"WITHDRAWN: the find of {self._name(target)}")
            subject = _Subject(target, target in self._finds.found)
        elif due := [one for one in self._subjects() if self._is_due(one, now)]:
            subject = min(due, key=lambda one: self._told.get(one, (-math.inf,))[0])
        else:
            return None
        self._told[subject] = _, x, y, radius = now, *self._disc(subject)
        place = " {:.5f} {:.5f} +-{:.0f}m".format(*frame.to_global(x, y), radius)
        if subject.is_find and self._moves(subject.target):
            age = now - self._finds.found[subject.target].time
            place += f" {age / 60:.0f}min ago" if age >= _REMINDER_PERIOD else ""
        name = f"{'FOUND' if subject.is_find else 'Target'} {self._name(subject.target)}"
        return text_message(severity, name[: TEXT_LENGTH - len(place)] + place)

    def pins(self) -> dict[int, Disc]:
        """Return what to show on a map. The mean of a wide belief says less than a find does."""
        is_wide, finds = self._scenario.wide_targets(self._belief), self._finds.found
        return {
            target: self._disc(_Subject(target, bool(is_wide[target])))
            for target in self.detected
            if target in finds or not is_wide[target]
        }

    def _subjects(self) -> Iterator[_Subject]:
        """A target that has moved on since its find has an estimate to tell of as well."""
        for target in self.detected:
            find, estimate = _Subject(target, True), _Subject(target, False)
            if is_found := target in self._finds.found:
                yield find
            if not is_found or _differs(self._disc(find), self._disc(estimate)):
                yield estimate

    def _moves(self, target: int) -> bool:
        return self._scenario.prior.moving or bool(self._scenario.wander_rates[target])

    def _disc(self, subject: _Subject) -> Disc:
        """Later readings refine the find of a still target, and leave that of a moving one."""
        if subject.is_find and self._moves(subject.target):
            find = self._finds.found[subject.target]
            return *find.position, find.radius
        x, y = self._belief.means[subject.target, :2].tolist()
        return x, y, float(self._belief.radii[subject.target])

    def _is_due(self, subject: _Subject, now: float) -> bool:
        if subject not in self._told:
            return True
        then, *told = self._told[subject]
        return _differs(told, self._disc(subject)) or now - then >= _REMINDER_PERIOD

    def _name(self, target: int) -> str:
        return plain(self._scenario.target_name(target)).strip() or str(target)


def _differs(old: Sequence[float], new: Disc) -> bool:
    return math.dist(old, new) > _NEWS * new[2]
