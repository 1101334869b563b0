"""Read a recorded flight, and learn from it again what the estimator learnt."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from fim_planner.errors import InputError, LogError
from fim_planner.estimation.estimator import Estimator
from fim_planner.files import PathLike
from fim_planner.model.geodesy import LocalFrame
from fim_planner.model.viewpoint import Viewpoint
from fim_planner.recording.chain import joined
from fim_planner.recording.events import StatedPrior
from fim_planner.recording.finding_tracker import FindingTracker
from fim_planner.recording.flight import RecordedFlight, read_flight
from fim_planner.recording.folder import COMMANDS, Folder
from fim_planner.recording.lines import Damage
from fim_planner.recording.notes import Notes
from fim_planner.recording.rows import Command, read_commands
from fim_planner.recording.searches import flight_at, flights_before
from fim_planner.scenario.bundle import SCENARIO_NAME
from fim_planner.scenario.file import load_scenario
from fim_planner.scenario.fleet_keys import member_of
from fim_planner.scenario.problem import Scenario
from fim_planner.scenario.site import Site


class Present(NamedTuple):
    """What a node knows of the flight that it is in, which may not have reached the disk yet."""

    scenario: Scenario
    """As its file states it."""
    time: float
    origin: LocalFrame | None = None
    site: Site | None = None


@dataclass(frozen=True, eq=False)
class Recording(RecordedFlight):
    earlier: tuple[tuple[Folder, float], ...] = ()
    """The search's flights before this one, each with the seconds that were added to its times."""
    notes: Notes = field(default_factory=Notes)
    aircraft: tuple[str, ...] = ("",)
    """Their names, if several flights are merged."""

    @classmethod
    def read(
        cls, path: PathLike, scenario: Scenario | None = None, without: Collection[Folder] = ()
    ) -> "Recording":
        """Read a flight, and every earlier one of its search, on its own clock.

        `scenario` may correct the flight's own. Earlier flights among `without` are left out.
        """
        folder, notes = flight_at(path), Notes()
        folder.manifest()
        try:
            own = load_scenario(folder / SCENARIO_NAME)
        except InputError as error:
            if scenario is None:
                raise
            own = scenario
            notes.add(f"the flight is taken to have had the given scenario and origin: {error}")
        last = _read(folder, own, notes)
        flights = [last, *_earlier_flights(folder, own, notes, without)]
        scenario = scenario or own
        if scenario.fleet and scenario.fleet.own is None and last.history.aircraft:
            scenario = member_of(scenario, last.history.aircraft)
        return cls._of(flights, scenario, None, notes)

    @classmethod
    def so_far(cls, folder: Folder, present: Present) -> "Recording":
        """Read the search that a node is flying."""
        own, notes = present.scenario, Notes()
        last = _read(folder, own, notes)
        last = replace(
            last,
            scenario=replace(own, origin=present.origin or last.scenario.origin),
            history=last.history._replace(site=present.site or last.history.site),
        )
        return cls._of([last, *_earlier_flights(folder, own, notes)], own, present.time, notes)

    @classmethod
    def _of(
        cls, flights: list[RecordedFlight], scenario: Scenario, now: float | None, notes: Notes
    ) -> "Recording":
        whole, earlier = joined(flights, scenario, now, notes)
        scenario = whole.history.site.applied_to(whole.scenario)
        return cls(whole.folder, scenario, whole.history, whole.rows, earlier, notes)

    @property
    def break_in_search(self) -> str:
        """Why some of what the search recorded does not count, or empty."""
        return "; ".join(self.notes.losses)

    @cached_property
    def tracks(self) -> list[list[Viewpoint]]:
        """The poses of each aircraft."""
        poses = [row for row in self.rows if not row.detection]
        return [
            [row.viewpoint for row in poses if row.aircraft == k] for k in range(len(self.aircraft))
        ]

    @cached_property
    def commands(self) -> list[Command]:
        """Their x and y count from the origin of their own flight."""
        damage = Damage()
        commands = [
            command._replace(time=command.time + seconds)
            for folder, seconds in (*self.earlier, (self.folder, 0.0))
            for command in read_commands(folder / COMMANDS, damage)
        ]
        self.notes.add_damage(damage)
        return commands

    @cached_property
    def priors(self) -> list[StatedPrior]:
        """The scenario's, and then each that was given."""
        return [StatedPrior(self.scenario.prior, None, -math.inf), *self.history.priors]

    def tracker_from(self, stated: StatedPrior) -> FindingTracker:
        """Return a tracker as it was once a prior had come."""
        started = next((start for start in self.history.starts if start >= stated.time), math.inf)
        heard = (row for row in self.rows if row.detection and row.time > stated.time)
        first = next((row.time for row in heard), math.inf)
        epoch = stated.stamp or (started if started <= first and math.isfinite(started) else None)
        estimator = Estimator(self.scenario, stated.prior)
        tracker = FindingTracker(estimator, epoch, self.history.unsought)
        tracker.dismissals.extend(one for one in self.history.dismissals if one.time > stated.time)
        return tracker

    def final_tracker(self) -> FindingTracker:
        """Return the tracker after the last prior and all that followed it."""
        stated = self.priors[-1]
        tracker = self.tracker_from(stated)
        rows = [row for row in self.rows if row.time > stated.time]
        tracker.take(rows)
        tracker.dismiss_before(math.inf)
        return tracker


def _read(folder: Folder, scenario: Scenario, notes: Notes) -> RecordedFlight:
    flight = read_flight(folder, scenario, damage := Damage())
    notes.add_damage(damage)
    return flight


def _earlier_flights(
    last: Folder, scenario: Scenario, notes: Notes, without: Collection[Folder] = ()
) -> list[RecordedFlight]:
    """Return those that have rows, from the latest backwards. `scenario` is the last flight's."""
    flights, loaded = [], {_scenario_text(last): scenario}
    for folder in flights_before(last):
        if folder in without:
            continue
        try:
            if not folder.path.exists():
                raise LogError(f"{folder.path}: is no longer there")
            folder.manifest()
            if not (text := _scenario_text(folder)) or text not in loaded:
                loaded[text] = load_scenario(folder / SCENARIO_NAME)
            flights.append(_read(folder, loaded[text], notes))
        except InputError as error:
            notes.add(f"an earlier flight is left out: {error}", is_loss=True)
    return [flight for flight in flights if flight.rows]


def _scenario_text(folder: Folder) -> bytes:
    try:
        return (folder / SCENARIO_NAME).read_bytes()
    except OSError:
        return b""
