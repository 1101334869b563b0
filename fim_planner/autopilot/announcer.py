"""Show the estimates and finds to the operator, as texts in the ground station."""

import math
from collections import deque
from typing import Any

import numpy as np
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from fim_planner.autopilot.downlink import SPOKEN, TEXT_LENGTH, plain, text_message
from fim_planner.mission.finds import Finds, News
from fim_planner.model.belief import Belief
from fim_planner.model.geodesy import LocalFrame
from fim_planner.scenario.problem import Scenario

_ESTIMATE_PERIOD, _FIND_PERIOD, _REMINDER_PERIOD = 10.0, 0.5, 60.0  # seconds
_NEWS = 0.2  # of its radius, by which an estimate must move or shrink


class Announcer:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._finds, self._said_at = scenario, Finds(scenario), -math.inf
        self._belief = scenario.prior
        self._fresh: deque[News] = deque()
        self._told: dict[int, tuple[float, float, float, float]] = {}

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
        elif due := [k for k in self.detected if self._is_due(k, now)]:
            target = min(due, key=lambda k: self._told.get(k, (-math.inf,))[0])
        else:
            return None
        self._told[target] = _, x, y, radius = now, *self._estimate(target)
        place = " {:.5f} {:.5f} +-{:.0f}m".format(*frame.to_global(x, y), radius)
        name = f"{'FOUND' if target in self._finds.found else 'Target'} {self._name(target)}"
        return text_message(severity, name[: TEXT_LENGTH - len(place)] + place)

    def _estimate(self, target: int) -> tuple[float, float, float]:
        x, y = self._belief.means[target, :2]
        return x, y, self._belief.radii[target]

    def _is_due(self, target: int, now: float) -> bool:
        if target not in self._told:
            return True
        (then, *told), estimate = self._told[target], self._estimate(target)
        return math.dist(told, estimate) > _NEWS * estimate[2] or now - then >= _REMINDER_PERIOD

    def _name(self, target: int) -> str:
        return plain(self._scenario.target_name(target)).strip() or str(target)
