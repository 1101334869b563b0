"""Announce each target once, as it is found."""

from fim_planner.model.belief import Belief
from fim_planner.scenario.problem import Scenario

_LOST_AGAIN = 2.0  # goals; an ellipse that grows so wide is announced anew when it shrinks


class Finds:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.found: set[int] = set()

    def news(self, belief: Belief) -> list[str]:
        return [self._sentence(belief, target) for target in self.fresh(belief)]

    def fresh(self, belief: Belief) -> list[int]:
        """Return the targets that a belief has newly found."""
        if (goal := self._scenario.goal) is None:
            return []
        self.found = {target for target in self.found if belief.radii[target] < _LOST_AGAIN * goal}
        fresh = sorted(set(self._scenario.found_targets(belief)) - self.found)
        self.found.update(fresh)
        return fresh

    def _sentence(self, belief: Belief, target: int) -> str:
        (x, y), name = belief.means[target, :2], self._scenario.target_name(target)
        place = f"x {x:.0f} m, y {y:.0f} m"
        if origin := self._scenario.origin:
            place += " ({:.6f}, {:.6f})".format(*origin.to_global(x, y))
        return f"found target {name} at {place}, to within {belief.radii[target]:.0f} m"
