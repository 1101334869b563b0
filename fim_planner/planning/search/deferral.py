"""Put off a target whose ellipse has stopped shrinking, so that it cannot hold up the others."""

import math

from fim_planner.planning.search.search import Search
from fim_planner.planning.search.settings import SCOPE


class Deferrals:
    def __init__(self) -> None:
        self._deferred: frozenset[int] = frozenset()
        self._watched: int | None = None
        self._radius, self._since = math.inf, 0.0  # its fix radius, and when that last fell

    def update(self, search: Search, now: float) -> frozenset[int]:
        """Return the targets to leave out. They come back once no other is wanted."""
        left = [target for target in search.wanted if target not in self._deferred]
        if left and search.clouds[nearest := left[0]].heard:
            radius = float(search.belief.fix_radii[nearest])
            if nearest != self._watched or radius < (1.0 - SCOPE.least_gain) * self._radius:
                self._watched, self._radius, self._since = nearest, radius, now
            elif now - self._since > _patience(search, left[1:]):
                self._deferred, self._watched = self._deferred | {nearest}, None
        else:
            self._watched = None
        if self._deferred.issuperset(search.wanted):
            self._deferred = frozenset()
        return self._deferred


def _patience(search: Search, others: list[int]) -> float:
    """Return the seconds for two tries at a fix, and for the round trip that leaving would cost.

    The round trip is waited out only while the horizon leaves the others twice as long again.
    """
    aircraft, situation = search.scenario.aircraft, search.situation
    tries = 2.0 * SCOPE.closing_turns * math.tau / aircraft.max_turn_rate
    longer = tries + (2.0 * search.distance_to(others[0]) / aircraft.speed if others else 0.0)
    return longer if situation.end - situation.time > 2.0 * longer else tries
