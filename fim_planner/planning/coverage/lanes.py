"""Lanes under way: how far they have been flown, and whether they still suit the belief."""

import math
from collections.abc import Generator
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from fim_planner.model.cloud import Cloud
from fim_planner.numerics.arrays import Array
from fim_planner.planning.airspace.keeping import STEP, kept_within
from fim_planner.planning.controls import Controls
from fim_planner.planning.coverage.ground import Ground, mean_speed
from fim_planner.planning.coverage.laying import Joiner, course_of, lay_lanes
from fim_planner.planning.coverage.settings import FOLLOWING
from fim_planner.planning.coverage.swath import swath_of
from fim_planner.planning.coverage.track import Follower, GroundTrack
from fim_planner.planning.search.forecast import FlownPath
from fim_planner.planning.search.search import Search

_SMALLEST_LUMP = 0.02  # of the belief; less may be a few of the cloud's points by chance
_FEW_LEFT = 0.05  # of the belief, which is too little to judge the lanes ahead by


class Lanes:
    """An `epoch` is the time of a search's belief, on the mission's clock."""

    def __init__(self, search: Search, ground: Ground, track: GroundTrack, epoch: float) -> None:
        self._ground, self._epoch = ground, epoch
        self._drift = complex(*search.belief.centre_velocity)
        self._lanes = self._track = track
        self._onto_lanes = self._skipped = self._progress = 0.0
        self._history: Array | None = None
        self._was_left = False
        some = track.places[:: max(int(ground.swath.width / 3 / track.spacing), 1)]
        self._tree = cKDTree(np.column_stack([some.real, some.imag]))
        self._foreseen = search.unheard_cloud.weights, self._met_at(search, epoch)

    def note_progress(self, now: float) -> None:
        """Take it that the last controls were flown. Call this before all else, for each plan."""
        if self._history is not None:
            times, progress = self._history.T
            self._progress = float(np.interp(now, times, progress))

    def leave(self) -> None:
        """Note that something else is flown from now on."""
        self._history, self._was_left = None, True

    def still_suit(self, search: Search, epoch: float) -> bool:
        if self._progress > self._track.length - search.scenario.aircraft.speed * STEP:
            return False
        if (
            abs(swath_of(search.scenario).width - self._ground.swath.width)
            > self._ground.density.cell
        ):
            return False
        (weights, met), flown = self._foreseen, self._along_lanes
        foreseen = weights[(met > flown) & (met < math.inf)].sum()
        met = self._met_at(search, epoch)
        ahead = search.unheard_cloud.weights[(met > flown) & (met < math.inf)].sum()
        return bool(foreseen < _FEW_LEFT or ahead > FOLLOWING.stale * foreseen)

    def doubtful_contact(self, search: Search, epoch: float) -> Cloud | None:
        """Return a lump of belief that a reading has left, if it is worth a second look."""
        cloud, swath, flown = search.unheard_cloud, self._ground.swath, self._along_lanes
        ((x, y, chance),) = cloud.likeliest_places(1, swath.width)
        place, (weights, met) = complex(x, y) - self._drift * (epoch - self._epoch), self._foreseen
        left = max(1.0 - swath.chance * weights[met <= flown].sum(), _FEW_LEFT)
        usual = self._ground.at(place + swath.width * np.array([0, 1, 1j, -1, -1j])).max()
        if chance < max(FOLLOWING.lump * usual * math.pi * swath.width**2 / left, _SMALLEST_LUMP):
            return None
        detour = math.dist((x, y), search.position) + math.tau * swath.turn_radius
        instead = weights[(met > flown) & (met <= flown + detour)].sum() / left
        if chance < FOLLOWING.second_look * instead:
            return None
        near = np.linalg.norm(cloud.points - (x, y), axis=1) <= swath.width
        return Cloud(cloud.points[near], cloud.weights[near] / cloud.weights[near].sum())

    def controls(self, search: Search, epoch: float, seconds: float) -> Controls:
        """Return the flight along them, from where they were left."""
        situation, motion = search.situation, search.scenario.motion
        shift = self._drift * (epoch - self._epoch)
        self._rejoin(search, complex(*search.position) - shift - self._drift * situation.time)
        first = self._track.index(self._progress)
        passed, track = first * self._track.spacing, GroundTrack(self._track.places[first:] + shift)
        slowest = max(motion.speed - math.hypot(motion.wind_x, motion.wind_y), motion.speed / 2)
        end = min(situation.end, situation.time + min(seconds, track.length / slowest + STEP))
        law = Follower(track, self._progress - passed, motion, self._drift, STEP)
        times, rates, _ = kept_within(replace(situation, end=end), law)
        self._history = np.array(law.history) + np.array([epoch, passed])
        done = int(np.searchsorted(self._history[:, 1], self._track.length)) + 1
        return Controls(times, rates, math.inf).until(times[min(done, len(rates))])

    def ahead(self, search: Search, epoch: float) -> FlownPath:
        """Return all that is left of them, roughly timed, for the chances."""
        situation, speed = search.situation, mean_speed(search.scenario)
        times, poses = self._track.path(self._progress, speed, situation.end - situation.time)
        times += situation.time
        poses[:, :2] += np.outer(epoch - self._epoch + times, (self._drift.real, self._drift.imag))
        return times, poses

    @property
    def _along_lanes(self) -> float:
        return self._skipped + max(self._progress - self._onto_lanes, 0.0)

    def _rejoin(self, search: Search, here: complex) -> None:
        swath = self._ground.swath
        far = swath.width + swath.turn_radius
        if not self._was_left and abs(self._track.at(self._progress)[0] - here) < far:
            return
        # Whatever has kept the aircraft from a place, such as the guard, would do so again.
        entry = self._along_lanes + (0.0 if self._was_left else far)
        first, joiner = self._lanes.index(entry), Joiner(search, swath)
        self._skipped = first * self._lanes.spacing
        way = np.append(
            here, joiner.between(here, course_of(search), *self._lanes.at(self._skipped))
        )
        self._track = GroundTrack.through(
            np.append(way, self._lanes.places[first:]), joiner.spacing
        )
        self._onto_lanes, self._progress = float(np.abs(np.diff(way)).sum()), 0.0
        self._was_left = False

    def _met_at(self, search: Search, epoch: float) -> Array:
        """Return how far along the lanes each of the belief's points is passed, or infinity."""
        shift, swath = self._drift * (epoch - self._epoch), self._ground.swath
        points = search.unheard_cloud.points - (shift.real, shift.imag)
        gaps, nearest = self._tree.query(
            points, distance_upper_bound=swath.width + abs(swath.offset)
        )
        return np.where(np.isfinite(gaps), nearest * self._lanes.length / self._tree.n, math.inf)


def new_lanes(search: Search, epoch: float) -> Generator[None, None, Lanes | None]:
    """Lay lanes, unless none fits the airspace. That takes seconds, so it yields between steps."""
    ground = Ground.of(search, swath_of(search.scenario))
    yield
    track = yield from lay_lanes(search, ground)
    return None if track is None else Lanes(search, ground, track, epoch)
