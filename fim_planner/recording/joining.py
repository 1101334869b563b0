"""Carry what a flight recorded onto another clock and another origin."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fim_planner.mission.feed import Row
from fim_planner.model.airspace import Circle, Zone
from fim_planner.model.belief import Belief, rotation
from fim_planner.model.chance_map import ChanceMap
from fim_planner.model.geodesy import LocalFrame
from fim_planner.model.relief import Raster
from fim_planner.numerics.arrays import Array
from fim_planner.scenario.site import Site

_NEGLIGIBLE = 0.5  # cells by which a turn may move a map's corner before the map is resampled


@dataclass(frozen=True)
class Move:
    """Positions stay where they are on the Earth, and directions turn as the meridians converge.

    If either origin is unknown, the two are taken to be the same.
    """

    seconds: float
    source: LocalFrame | None
    destination: LocalFrame | None

    @property
    def changes_origin(self) -> bool:
        return bool(self.source and self.destination and self.source != self.destination)

    def positions(self, positions: Array) -> Array:
        if not (self.source and self.destination and self.changes_origin):
            return positions
        return self.destination.all_to_local(self.source.all_to_global(positions))

    def turn_at(self, position: Array) -> float:
        """Return the radians by which a direction at a position turns, counter-clockwise."""
        if not self.changes_origin:
            return 0.0
        here, east = self.positions(position + np.array([[0.0, 0.0], [100.0, 0.0]]))
        return math.atan2(east[1] - here[1], east[0] - here[0])

    def rows(self, rows: list[Row]) -> list[Row]:
        """A reading of three components is a direction in the frame, so it turns too."""
        if not rows or not (self.seconds or self.changes_origin):
            return rows
        stated = np.array([(row.viewpoint.x, row.viewpoint.y) for row in rows])
        turn, moved = self.turn_at(np.median(stated, axis=0)), []
        cosine, sine, matrix = math.cos(turn), math.sin(turn), rotation(turn)
        for row, (x, y) in zip(rows, self.positions(stated).tolist(), strict=True):
            view, detection = row.viewpoint, row.detection
            view = view._replace(
                time=view.time + self.seconds,
                x=x,
                y=y,
                heading=view.heading + turn,
                speed_east=cosine * view.speed_east - sine * view.speed_north,
                speed_north=sine * view.speed_east + cosine * view.speed_north,
            )
            if detection:
                value = detection.value
                if len(value) == 3:
                    value = np.append(matrix @ value[:2], value[2])
                detection = detection._replace(time=detection.time + self.seconds, value=value)
            moved.append(row._replace(viewpoint=view, detection=detection))
        return moved

    def belief(self, belief: Belief) -> Belief:
        if not self.changes_origin:
            return belief
        turned = belief.mapped(belief.planar_map(rotation(self.turn_at(np.array(belief.centre)))))
        turned.means[:, :2] = self.positions(belief.means[:, :2])
        return turned

    def site(self, site: Site) -> Site:
        if not self.changes_origin:
            return site
        return replace(
            site,
            keep_in=tuple(map(self._zone, site.keep_in)),
            keep_out=tuple(map(self._zone, site.keep_out)),
            area=tuple(map(self._zone, site.area)),
            home=site.home and self._point(site.home),
            chances=site.chances and self.map(site.chances),
        )

    def map(self, chances: ChanceMap) -> ChanceMap:
        """A map's cells lie along the axes, so one that turns is sampled anew."""
        if not self.changes_origin:
            return chances
        values, west, south, cell = chances.raster
        half = (np.array(values.shape) - 1) / 2
        centre = np.array([west, south]) + cell * half
        turn, (moved,) = self.turn_at(centre), self.positions(centre[None])
        if (swing := abs(turn) * math.hypot(*half)) < _NEGLIGIBLE:
            west, south = (moved - cell * half).tolist()
            return ChanceMap(Raster(values, west, south, cell))
        border = math.ceil(min(swing, math.hypot(*half)))
        west, south = (moved - cell * (half + border)).tolist()
        grid = Raster(np.pad(values, border), west, south, cell)
        weights = chances.relative_density(centre + (grid.nodes - moved) @ rotation(turn))
        return ChanceMap.of(weights.reshape(grid.values.shape), west, south, cell)

    def _point(self, point: tuple[float, float]) -> tuple[float, float]:
        x, y = self.positions(np.array([point]))[0].tolist()
        return x, y

    def _zone(self, zone: Zone) -> Zone:
        if isinstance(zone, Circle):
            return replace(zone, centre=self._point(zone.centre))
        return self.positions(zone)
