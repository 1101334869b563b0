"""The online planner with its plans made in the caller's own thread, and so with no time budget."""

from fim_planner.mission.online import OnlinePlanner
from fim_planner.mission.replanning import Replanner
from fim_planner.model.belief import Belief
from fim_planner.model.cloud import Cloud
from fim_planner.numerics.arrays import Pose
from fim_planner.scenario.problem import Scenario
from fim_planner.table.solve import Table


class InlinePlanner:
    def __init__(
        self, scenario: Scenario, table: Table | None, *, refined: bool, estimating: bool = True
    ) -> None:
        """Unless it is `estimating`, it keeps the scenario's prior."""
        self._estimating, self._replanner = estimating, Replanner()
        self.planner = OnlinePlanner(scenario, refined=refined, needs_table=False)
        if table is not None:
            self.planner.set_table(table)

    def steer(
        self,
        time: float,
        pose: Pose,
        belief: Belief | None,
        clouds: tuple[Cloud, ...] = (),
        bank: float = 0.0,
    ) -> float:
        """Return a turn rate. Given a belief, which is stated for this time, plan anew."""
        planner = self.planner
        if belief is not None and self._estimating:
            planner.set_prior(belief, time, clouds)
        rate = planner.command(time, pose, bank)
        if belief is not None and (snapshot := planner.snapshot()):
            planner.course = self._replanner.replan(snapshot)
            if planner.scenario.is_search:  # the old plan may be for another world
                rate = planner.command(time, pose, bank)
        assert rate is not None, "it needs no table"
        return rate
