"""Announce each target once, as it is found, and say so if later readings contradict that."""

import math
from typing import NamedTuple

from fim_planner.model.belief import Belief
from fim_planner.scenario.problem import Scenario

_LOST_AGAIN = 2.0  # goals; a find is withdrawn once its ellipse has grown so wide


class News(NamedTuple):
    target: int
    found: bool
    """False if an earlier find is withdrawn."""
    text: str


class Finds:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.found: dict[int, tuple[float, float]] = {}
        """Where each find that still stands was announced."""

    def news(self, belief: Belief) -> list[News]:
        if self._scenario.goal is None:
            return []
        news = []
        for target, place in list(self.found.items()):
            if reason := self._contradiction(belief, target, place):
                del self.found[target]
                name, where = self._scenario.target_name(target), self._named(place)
                news.append(
                    News(target, False, f"withdrawn: target {name} at {where}, as {reason}")
                )
        for target in sorted(set(self._scenario.found_targets(belief)) - set(self.found)):
            x, y = belief.means[target, :2].tolist()
            self.found[target], name = (x, y), self._scenario.target_name(target)
            where = f"{self._named((x, y))}, to within {belief.radii[target]:.0f} m"
            news.append(News(target, True, f"found target {name} at {where}"))
        return news

    def _contradiction(self, belief: Belief, target: int, place: tuple[float, float]) -> str:
        goal, moved = self._scenario.fix_radius, math.dist(place, belief.means[target, :2])
        if belief.radii[target] >= _LOST_AGAIN * goal:
            return f"its ellipse has grown to {belief.radii[target]:.0f} m"
        still = not (belief.moving or self._scenario.wander_rates[target])
        return f"the estimate has moved {moved:.0f} m from there" if still and moved > goal else ""

    def _named(self, place: tuple[float, float]) -> str:
        text, origin = "x {:.0f} m, y {:.0f} m".format(*place), self._scenario.origin
        return text + (" ({:.6f}, {:.6f})".format(*origin.to_global(*place)) if origin else "")
