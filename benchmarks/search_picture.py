"""Draw the belief at four moments of one simulated search."""

import sys
from typing import NamedTuple

import numpy as np

from fim_planner import load_scenario
from fim_planner.mission.loop import Loop
from fim_planner.mission.online import OnlinePlanner
from fim_planner.model.belief import Belief
from fim_planner.plots.drawing import BLUE, ORANGE, as_map, draw_heat, draw_path, new_figure, save
from fim_planner.plots.heat import heat_map
from fim_planner.sim.faults import Faults
from fim_planner.sim.mission import Disturbance
from fim_planner.sim.search_mission import fly_search

SCENARIO, SEED = "collar", 4
WORLD = Disturbance(turn_lag=1.0, extra_wind=(-1.5, 1.5), faults=Faults(junk=0.04))


class Moment(NamedTuple):
    time: float
    belief: Belief


def main(path: str) -> None:
    scenario, moments = load_scenario(SCENARIO), []

    def watch(loop: Loop) -> None:
        if loop.elapsed % 2.0 == 0.0:
            moments.append(Moment(loop.elapsed, loop.estimator.posterior(loop.elapsed)))

    outcome = fly_search(scenario, OnlinePlanner(scenario, refined=True), SEED, WORLD, watch)
    heard = next(i for i, moment in enumerate(moments) if moment.belief.clouds[0].heard)
    shown = {
        "silence": moments[heard // 3],
        "not yet sure": moments[heard - 1],
        "heard": moments[min(heard + 8, len(moments) - 2)],
        f"found, {outcome.errors[0]:.0f} m out": moments[-1],
    }
    figure = new_figure("A collar somewhere in 9 km², and a Yagi antenna in the nose", 14.0, 4.3)
    for axes, (title, (time, belief)) in zip(
        figure.subplots(1, 4, sharex=True, sharey=True), shown.items(), strict=True
    ):
        draw_heat(axes, heat_map(belief.clouds, scenario.prior, 200), ORANGE)
        draw_path(axes, outcome.poses[: np.rint(2 * time).astype(int) + 1], BLUE)
        axes.plot(*outcome.truth.T, "k+", markersize=6, markeredgewidth=0.8)
        as_map(axes, f"{time:.0f} s: {title}\n95 % within {belief.radii[0]:.0f} m")
        axes.set_adjustable("box")
        axes.label_outer()
    save(figure, path)


if __name__ == "__main__":
    main(sys.argv[1])
