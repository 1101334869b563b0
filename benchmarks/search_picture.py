"""Draw the belief at four moments of one simulated search: the README's picture."""

import sys
from typing import NamedTuple

import numpy as np

from fim_planner import load_scenario
from fim_planner.mission.listener import Listener
from fim_planner.mission.navigator import Helm
from fim_planner.model.belief import Belief, semi_axes
from fim_planner.model.cloud import Cloud
from fim_planner.numerics.arrays import Array
from fim_planner.plots.drawing import BLUE, as_map, draw_path, new_figure, save
from fim_planner.plots.search import bounds_of, draw_belief
from fim_planner.sim.airframe import Airframe
from fim_planner.sim.search_mission import fly_search
from search import WORLD

SCENARIO, SEED = "collar", 4


class Moment(NamedTuple):
    time: float
    prior: Belief
    clouds: tuple[Cloud, ...]


def main(path: str) -> None:
    scenario, moments = load_scenario(SCENARIO), []
    listener = Listener(scenario)

    def watch(time: float, airframe: Airframe, truth: Array) -> None:
        if time % 2.0 == 0.0:
            moments.append(Moment(time, *listener.beliefs()))

    helm = Helm(scenario, None, listener, refined=True)
    outcome = fly_search(scenario, listener, helm.steer, SEED, WORLD, watch)
    heard = next(i for i, moment in enumerate(moments) if moment.clouds[0].heard)
    shown = {
        "silence": moments[heard // 3],
        "more silence": moments[heard - 1],
        "heard": moments[min(heard + 8, len(moments) - 2)],
        f"found, {outcome.errors[0]:.0f} m out": moments[-1],
    }
    figure = new_figure("A collar somewhere in 9 km², and a Yagi antenna in the nose", 14.0, 4.3)
    bounds = bounds_of(scenario.clouds())
    for axes, (title, (time, prior, clouds)) in zip(
        figure.subplots(1, 4, sharey=True), shown.items(), strict=True
    ):
        draw_belief(axes, clouds, bounds)
        draw_path(axes, outcome.poses[: np.rint(2 * time).astype(int) + 1], BLUE)
        axes.plot(*outcome.truth.T, "k+", markersize=6, markeredgewidth=0.8)
        as_map(
            axes, f"{time:.0f} s: {title}\n95 % within {semi_axes(prior.covariances[0])[0]:.0f} m"
        )
        axes.label_outer()
    save(figure, path)


if __name__ == "__main__":
    main(sys.argv[1])
