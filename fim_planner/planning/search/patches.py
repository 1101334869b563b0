"""The likeliest patch of a wide belief, on which the table's policy is placed."""

import math

import numpy as np
from scipy.spatial import cKDTree

from fim_planner.model.cloud import Cloud
from fim_planner.numerics.arrays import Array
from fim_planner.numerics.jit import leaf
from fim_planner.planning.search.cost import Critic
from fim_planner.planning.search.rollout import fly_route
from fim_planner.planning.search.search import Search
from fim_planner.planning.search.settings import PATCHES
from fim_planner.planning.search.sweeping import sweep_look

_SAMPLES = 200


def densest_place(cloud: Cloud, radius: float) -> Array:
    """Return the middle of the circle that holds most of a belief."""
    places = cloud.samples(_SAMPLES)
    neighbours = cKDTree(places).query_ball_point(places, radius)
    return places[max(neighbours, key=len)].mean(axis=0)


def likeliest_patch(search: Search, previous: Array | None) -> Array:
    """Return the nearest target in contact, or else where most is heard for each second flown."""
    scenario = search.scenario
    if search.in_contact:
        target = search.in_contact[0]
        if not scenario.wide_targets(search.belief)[target]:
            return search.belief.means[target, :2]
        cloud = search.clouds[target]
        return densest_place(cloud, PATCHES.radius * math.sqrt(np.trace(cloud.covariance)))
    angles = (
        search.situation.pose[2] + np.arange(PATCHES.directions) * math.tau / PATCHES.directions
    )
    fan = scenario.aircraft.turn_radius * np.column_stack([np.cos(angles), np.sin(angles)])
    ahead = [search.position + distance * fan for distance in PATCHES.distances]
    patches = np.vstack(
        [*ahead, search.unheard_cloud.samples(32), *([] if previous is None else [previous])]
    )
    if search.ways:
        patches = search.ways.roomy(patches)
    yields = np.zeros(len(patches))
    _fill_yields(search.critic, patches, yields)
    if previous is not None:
        yields[-1] *= PATCHES.loyalty
    return patches[yields.argmax()]


@leaf
def _fill_yields(critic: Critic, patches: Array, yields: Array) -> None:
    """Fill in the chance of hearing a target on the way to each patch, for each second."""
    pace, heard = critic.pace, critic.done[0]
    shortest = math.pi / pace.motion.max_turn_rate / 2
    for i in range(len(patches)):
        reached = fly_route(pace, patches[i : i + 1], 1, critic.flown)
        seconds = critic.flown.arrivals[0] - pace.time if reached else pace.steps * pace.step
        steps = min(math.ceil(seconds / pace.step), pace.steps)
        critic.visit[0] += 1
        heard[:] = 0.0
        for step in range(steps):
            sweep_look(critic.sweep, critic.flown.looks[step], critic.visit[0], heard)
        for chance in heard:
            yields[i] += chance / max(steps * pace.step, shortest)
