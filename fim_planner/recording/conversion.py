"""Restate a recorded flight in the terms of another scenario."""

from dataclasses import dataclass

import numpy as np

from fim_planner.errors import LogError
from fim_planner.formats.logs.elevations import elevations_of
from fim_planner.mission.feed import Row
from fim_planner.mission.tracker import Unsought
from fim_planner.model.belief import Belief
from fim_planner.model.viewpoint import VIEWPOINT
from fim_planner.recording.events import History, StatedPrior
from fim_planner.recording.flight import RecordedFlight
from fim_planner.recording.joining import Move
from fim_planner.recording.matching import Matches
from fim_planner.recording.unknowns import shared_unknowns
from fim_planner.scenario.problem import Scenario


@dataclass(frozen=True, eq=False)
class Conversion:
    """`sensors` and `targets` give the index in `scenario` of each of the flight's own.

    What was recorded of one that has None is left out.
    """

    flight: RecordedFlight
    scenario: Scenario
    sensors: Matches
    targets: Matches
    seconds: float = 0.0
    """To add to the flight's times."""

    def result(self) -> RecordedFlight:
        """Raises LogError if the flight's heights cannot be converted."""
        rows = self._with_heights(self._move.rows(self._renumbered(self.flight.rows)))
        return RecordedFlight(self.flight.folder, self.scenario, self._history(), rows)

    @property
    def _move(self) -> Move:
        return Move(self.seconds, self.flight.scenario.origin, self.scenario.origin)

    def _renumbered(self, rows: list[Row]) -> list[Row]:
        if all(one == list(range(len(one))) for one in (self.sensors, self.targets)):
            return rows
        kept = []
        for row in rows:
            if (detection := row.detection) is None:
                listening = (self.sensors[index] for index in row.listening)
                kept.append(row._replace(listening=[one for one in listening if one is not None]))
                continue
            sensor, target = self.sensors[detection.sensor], self.targets[detection.target]
            if sensor is not None and target is not None:
                detection = detection._replace(sensor=sensor, target=target)
                kept.append(row._replace(detection=detection))
        return kept

    def _with_heights(self, rows: list[Row]) -> list[Row]:
        """A z counts from home over flat ground, and is an elevation over terrain."""
        old, new, path = (
            self.flight.scenario.terrain,
            self.scenario.terrain,
            self.flight.folder.path,
        )
        if not rows or (old is None) == (new is None):
            return rows
        views = np.array([row.viewpoint for row in rows], VIEWPOINT)
        if old is not None:
            home = old.home or self.flight.history.site.home or self.flight.rows[0].viewpoint[1:3]
            zs = views["z"] - old.relief.ground.at(*home)
        elif new and not (new.home or new.relief.knows(np.array([rows[0].viewpoint[1:3]]))[0]):
            raise LogError(f"{path}: the elevation model has no ground where this flight began")
        else:
            zs = elevations_of(path, self.scenario.heights, views, "z")
        return [
            row._replace(viewpoint=row.viewpoint._replace(z=z))
            for row, z in zip(rows, zs.tolist(), strict=True)
        ]

    def _history(self) -> History:
        history, rows, seconds = self.flight.history, self.flight.rows, self.seconds
        dismissals = [
            one._replace(time=one.time + seconds, target=target)
            for one in history.dismissals
            if (target := self.targets[one.target]) is not None
        ]
        unsought = [
            one._replace(first=one.first + seconds, last=one.last + seconds, target=target)
            for one in history.unsought
            if (target := self.targets[one.target]) is not None
        ]
        unsought += [
            Unsought(rows[0].time + seconds, rows[-1].time + seconds, target)
            for target in range(self.scenario.prior.targets)
            if rows and target not in self.targets
        ]
        return history._replace(
            priors=list(map(self._prior, history.priors)),
            starts=[start + seconds for start in history.starts],
            dismissals=tuple(dismissals),
            unsought=tuple(unsought),
            site=self._move.site(history.site),
            clock_errors=tuple(error - seconds for error in history.clock_errors),
        )

    def _prior(self, stated: StatedPrior) -> StatedPrior:
        """Whatever the operator did not state comes from the new scenario's own prior."""
        old, new = self.flight.scenario, self.scenario
        given, moved = stated.prior, self._move.belief(stated.prior)
        means, covariances = new.prior.means.copy(), new.prior.covariances.copy()
        theirs, ours = shared_unknowns(old, new, self.sensors)
        for index, target in enumerate(self.targets):
            is_unstated = np.array_equal(given.means[index], old.prior.means[index])
            is_unstated &= np.array_equal(given.covariances[index], old.prior.covariances[index])
            if target is not None and not is_unstated:
                means[target, ours] = moved.means[index, theirs]
                covariances[target, ours, :] = covariances[target, :, ours] = 0.0
                block = moved.covariances[index][np.ix_(theirs, theirs)]
                covariances[target][np.ix_(ours, ours)] = block
        prior = Belief(means, covariances, new.prior.moving)
        stamp = stated.stamp and stated.stamp + self.seconds
        return StatedPrior(prior, stamp, stated.time + self.seconds)
