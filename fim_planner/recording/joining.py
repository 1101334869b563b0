"""Put an earlier flight of a search on the clock and the map of a later one."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fim_planner.mission.feed import Row
from fim_planner.model.chance_map import ChanceMap
from fim_planner.model.geodesy import LocalFrame
from fim_planner.numerics.arrays import Array
from fim_planner.recording.events import History, StatedPrior

UNKNOWN_PAUSE = 1800.0
"""The least seconds between two flights, unless the satellites' time tells. Too long a guess only
widens the belief about a moving target, and too short a one could lose it."""


def pause_between(earlier: History, ended: float, later: History, began: float) -> float:
    """Return the seconds between two times, each on its own flight's clock."""
    if earlier.clock_errors and later.clock_errors:
        pause = began + later.clock_errors[0] - ended - earlier.clock_errors[-1]
        if 0.0 < pause < math.inf:
            return pause
    return max(began - ended, UNKNOWN_PAUSE)


@dataclass(frozen=True)
class Move:
    """It ignores that north turns by a hundredth of a degree in a kilometre."""

    seconds: float
    source: LocalFrame | None
    destination: LocalFrame | None

    def places(self, places: Array) -> Array:
        if not (self.source and self.destination) or self.source == self.destination:
            return places
        return self.destination.all_to_local(self.source.all_to_global(places))

    def rows(self, rows: list[Row]) -> list[Row]:
        places = self.places(np.array([(row.viewpoint.x, row.viewpoint.y) for row in rows]))
        return [
            Row(
                viewpoint._replace(time=viewpoint.time + self.seconds, x=x, y=y),
                listening,
                detection and detection._replace(time=detection.time + self.seconds),
            )
            for (viewpoint, listening, detection, _), (x, y) in zip(
                rows, places.tolist(), strict=True
            )
        ]

    def prior(self, stated: StatedPrior) -> StatedPrior:
        means = stated.prior.means.copy()
        means[:, :2] = self.places(means[:, :2])
        stamp = stated.stamp and stated.stamp + self.seconds
        return StatedPrior(replace(stated.prior, means=means), stamp, stated.time + self.seconds)

    def _map_of(self, history: History) -> ChanceMap | None:
        if (chances := history.site.chances) is None:
            return None
        ((west, south),) = self.places(np.array([chances.raster[1:3]])).tolist()
        return ChanceMap(chances.raster._replace(west=west, south=south))

    def joined(self, earlier: History, later: History, began: float) -> History:
        """Return both flights' events. The later one `began` with its first row."""
        dismissals = (one._replace(time=one.time + self.seconds) for one in earlier.dismissals)
        priors = (one._replace(time=max(one.time, began - 1e-3)) for one in later.priors)
        return later._replace(
            priors=[*map(self.prior, earlier.priors), *priors],
            site=replace(later.site, chances=later.site.chances or self._map_of(earlier)),
            starts=[*(start + self.seconds for start in earlier.starts), *later.starts],
            dismissals=(*dismissals, *later.dismissals),
            clock_errors=tuple(error - self.seconds for error in earlier.clock_errors),
        )
