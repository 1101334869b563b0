"""A planner to set beside plans that were made for the prior alone."""

from fim_planner.mission.online import OnlinePlanner
from fim_planner.model.belief import Belief


class PriorPlanner(OnlinePlanner):
    """It keeps the scenario's prior, whatever is heard."""

    def believe(self, belief: Belief, epoch: float | None) -> None:
        pass
