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
        turn = math.tau / search.scenario.aircraft.max_turn_rate
        left = [target for target in search.wanted if target not in self._deferred]
        if left and search.clouds[nearest := left[0]].heard:
            radius = float(search.belief.fix_radii[nearest])
            if nearest != self._watched or radius < (1.0 - SCOPE.least_gain) * self._radius:
                self._watched, self._radius, self._since = nearest, radius, now
            elif now - self._since > 2.0 * SCOPE.closing_turns * turn:
                self._deferred, self._watched = self._deferred | {nearest}, None
        else:
            self._watched = None
        if self._deferred.issuperset(search.wanted):
            self._deferred = frozenset()
        return self._deferred
