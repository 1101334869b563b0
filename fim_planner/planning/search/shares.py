"""Share a prior among a fleet, so that all have as much to do and the search ends soonest.

Shares are the cells of a power diagram, which are convex. They depend on the scenario alone, so
each aircraft works out the same ones with no link to the others.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from fim_planner.model.belief import Belief
from fim_planner.model.fleet import Fleet
from fim_planner.model.masses import bounds_of, grid_over, masses_of
from fim_planner.numerics.arrays import Array
from fim_planner.planning.airspace.ways import Ways, ways_in
from fim_planner.planning.search.settings import NEGLIGIBLE, SHARING
from fim_planner.scenario.problem import Scenario

_TURNINGS = 6


class Share(NamedTuple):
    seeds: Array
    """(members, 2)."""
    powers: Array
    own: int

    def weights(self, places: Array) -> Array:
        """Return one for each of some places (n, 2) that is in it, and a trace for the others."""
        return np.where(_owners(places, self.seeds, self.powers) == self.own, 1.0, NEGLIGIBLE**2)


def share_of(scenario: Scenario) -> Share | None:
    fleet = scenario.fleet
    if fleet is None or fleet.own is None or len(fleet.members) == 1:
        return None
    ways = ways_in(scenario.airspace, fleet.motion, _starts(fleet)[0])
    return Share(*_diagram(scenario.prior, fleet._replace(own=None), ways), fleet.own)


def _starts(fleet: Fleet) -> Array:
    return np.array([member.start[:2] for member in fleet.members], float)


def _owners(places: Array, seeds: Array, powers: Array) -> Array:
    return np.asarray(((seeds**2).sum(axis=1) - powers - 2.0 * places @ seeds.T).argmin(axis=1))


@lru_cache(maxsize=4)
def _diagram(prior: Belief, fleet: Fleet, ways: Ways | None) -> tuple[Array, Array]:
    starts, count, length = _starts(fleet), len(fleet.members), fleet.length
    places, metres = _work(prior, fleet.lane, count * length, ways)
    seeds, powers = _first_seeds(places, fleet), np.zeros(count)
    distances, spread = (
        np.linalg.norm(places - starts[:, None], axis=2),
        places.var(axis=0).sum(),
    )
    for turn in range(SHARING.rounds):
        mine = _owners(places, seeds, powers) == np.arange(count)[:, None]
        counts = mine.sum(axis=1)
        transits = np.where(mine, distances, distances.max()).min(axis=1) * (counts > 0)
        loads = counts * metres + np.minimum(transits, length)
        powers += SHARING.step * spread / count * (1.0 - loads / loads.mean()).clip(-1.0, 1.0)
        if turn < SHARING.rounds // 2:
            seeds[counts > 0] = (mine @ places)[counts > 0] / counts[counts > 0, None]
    return seeds, powers


def _first_seeds(places: Array, fleet: Fleet) -> Array:
    """Return the middles of sectors, turned and dealt so that each is ahead of its aircraft."""
    gaps, options = places - places.mean(axis=0), []
    order = np.argsort(np.arctan2(gaps[:, 1], gaps[:, 0]), kind="stable")
    noses = np.array([(np.cos(one.start[2]), np.sin(one.start[2])) for one in fleet.members])
    for shift in np.arange(_TURNINGS) * len(order) // (_TURNINGS * len(noses)):
        sectors = np.array_split(np.roll(order, shift), len(noses))
        seeds = np.array([places[some].mean(axis=0) for some in sectors])
        costs = (((_starts(fleet) + fleet.lane * noses)[:, None] - seeds) ** 2).sum(axis=2)
        members, dealt = linear_sum_assignment(costs)
        options.append((costs[members, dealt].sum(), seeds[dealt]))
    return min(options, key=lambda option: option[0])[1]


def _work(prior: Belief, lane: float, length: float, ways: Ways | None) -> tuple[Array, float]:
    """Return the best places (n, 2) that there is time for, and the metres that each takes."""
    clouds = prior.as_clouds()
    bounds = bounds_of(clouds, SHARING.left_out / 4)
    grid = grid_over(
        bounds, float(np.ptp(bounds, axis=0).max()) / SHARING.cells + 1e-6, 2 * SHARING.cells
    )
    masses = np.sum(
        [masses_of(one, prior, k, grid) for k, one in enumerate(clouds)], axis=0
    ).ravel()
    if ways:
        masses *= np.where(ways.remoteness(grid.nodes) < lane / 2, 1.0, SHARING.left_out**2)
    ranked, metres = np.sort(masses)[::-1], grid.cell**2 / lane
    needed = np.searchsorted(np.cumsum(ranked), (1.0 - SHARING.left_out) * ranked.sum())
    count = max(min(int(needed), int(length / metres)), SHARING.cells)
    places = grid.nodes[masses >= (1.0 - 1e-4) * ranked[min(count, len(ranked) - 1)]]
    return places, metres
