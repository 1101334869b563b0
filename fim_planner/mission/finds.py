"""A find is a position at a time. It stands until later readings show that it was wrong then."""

import math
from typing import NamedTuple

import numpy as np

from fim_planner.model.belief import ELLIPSE_95, Belief
from fim_planner.model.errors import ERRORS
from fim_planner.scenario.problem import Scenario

_LOST_AGAIN = 2.0  # goals; a find is withdrawn once its ellipse has grown so wide
_MOST_MOTION = 4.0  # σ; less would withdraw a right find now and then, as every belief tests it


class Find(NamedTuple):
    time: float
    position: tuple[float, float]
    radius: float
    """The semi-major axis of its 95 % ellipse."""


class News(NamedTuple):
    target: int
    found: bool
    """False if an earlier find is withdrawn."""
    text: str


class Finds:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._had_clouds = scenario, False
        self.found: dict[int, Find] = {}
        """The finds that stand, the latest last."""
        self._beliefs: dict[int, Belief] = {}  # as each was found
        self._inherited: set[int] | None = None

    @property
    def targets(self) -> frozenset[int]:
        """Those whose finds stand, including any that were made before the first belief came."""
        return frozenset(self.found).union(self._inherited or ())

    def news(self, belief: Belief, time: float) -> list[News]:
        """Take the belief at some seconds into the mission."""
        if self._scenario.goal is None:
            return []
        news = []
        if belief.clouds:
            # Only the first cloud can add any, since a later find must be made and announced here.
            stated = {target for target, cloud in enumerate(belief.clouds) if cloud.found}
            earlier = stated if self._inherited is None else self._inherited - self.found.keys()
            self._inherited = earlier & stated
        for target, find in list(self.found.items()):
            if reason := self._contradiction(belief, time, target):
                del self.found[target]
                text = f"withdrawn: {self._named(target, find)}, as {reason}"
                news.append(News(target, False, text))
        # A Gaussian that comes just before its cloud lacks the tails that the stopping rule needs.
        awaits_clouds = self._had_clouds and not belief.clouds
        self._had_clouds = bool(belief.clouds)
        for target in [] if awaits_clouds else self._scenario.found_targets(belief):
            if target not in self.found:
                x, y = belief.means[target, :2].tolist()
                find = self.found[target] = Find(time, (x, y), float(belief.radii[target]))
                self._beliefs[target] = Belief(belief.means, belief.covariances, belief.moving)
                within = f"to within {find.radius:.0f} m, after {time:.0f} s"
                news.append(News(target, True, f"found {self._named(target, find)}, {within}"))
        return news

    def _contradiction(self, belief: Belief, time: float, target: int) -> str:
        """Compare a belief with the find, carried forward by the target's stated motion."""
        goal, find = self._scenario.fix_radius, self.found[target]
        elapsed = max(time - find.time, 0.0)
        expected = self._beliefs[target].advanced(elapsed)
        variance = max(expected.radii[target] ** 2 - find.radius**2, 0.0) / ELLIPSE_95
        motion = _MOST_MOTION * np.sqrt(variance + self._scenario.wander_rates[target] * elapsed)
        # The estimator allows that a still target may walk, which widens the ellipse out of range.
        is_still = not (belief.moving or self._scenario.wander_rates[target])
        walk = _MOST_MOTION * ERRORS.walk[-1][1] * elapsed if is_still else 0.0
        if belief.radii[target] >= math.hypot(_LOST_AGAIN * goal, motion, walk):
            return f"its ellipse has grown to {belief.radii[target]:.0f} m"
        moved = math.dist(expected.means[target, :2], belief.means[target, :2])
        if moved > max(goal + motion, belief.radii[target]):
            return f"the estimate has moved {moved:.0f} m from there"
        return ""

    def _named(self, target: int, find: Find) -> str:
        name, origin = self._scenario.target_name(target), self._scenario.origin
        text = "target {} at x {:.0f} m, y {:.0f} m".format(name, *find.position)
        if origin:
            text += " ({:.6f}, {:.6f})".format(*origin.to_global(*find.position))
        return text
