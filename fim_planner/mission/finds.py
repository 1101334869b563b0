"""Announce each target once, as it is found."""

from fim_planner.model.belief import semi_axes
from fim_planner.planning.search.search import found_targets
from fim_planner.scenario.problem import Scenario

_LOST_AGAIN = 2.0  # goals; an ellipse that grows so wide is announced anew when it shrinks


class Finds:
    def __init__(self) -> None:
        self.found: set[int] = set()

    def news(self, scenario: Scenario) -> list[str]:
        return [_sentence(scenario, target) for target in self.fresh(scenario)]

    def fresh(self, scenario: Scenario) -> list[int]:
        """Return the targets that a scenario's belief has newly found."""
        if scenario.goal is None:
            return []
        covariances, lost = scenario.prior.covariances, _LOST_AGAIN * scenario.goal
        self.found = {target for target in self.found if semi_axes(covariances[target])[0] < lost}
        fresh = [target for target in found_targets(scenario) if target not in self.found]
        self.found.update(fresh)
        return fresh


def _sentence(scenario: Scenario, target: int) -> str:
    x, y = scenario.prior.means[target, :2]
    radius = semi_axes(scenario.prior.covariances[target])[0]
    place = f"x {x:.0f} m, y {y:.0f} m"
    if scenario.origin:
        place += " ({:.6f}, {:.6f})".format(*scenario.origin.to_global(x, y))
    return f"found target {scenario.target_name(target)} at {place}, to within {radius:.0f} m"
