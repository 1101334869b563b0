"""What the planner records, and how it takes its mission up again from that."""

import math

from fim_planner.mission.flown import Sample
from fim_planner.mission.online import OnlinePlanner
from fim_planner.model.belief import Belief
from fim_planner.recording.events import StatedPrior, start_event, stop_event
from fim_planner.recording.recorder import Recorder
from fim_planner.recording.rows import Command

_SPACING = 0.09  # seconds between recorded commands


class Journal:
    def __init__(self, recorder: Recorder, planner: OnlinePlanner) -> None:
        self._recorder, self._planner, history = recorder, planner, recorder.history
        self._start = history.starts[-1] if history.under_way else None
        self._noted = -math.inf
        for stated in history.priors[-1:]:
            arrival = stated.time if math.isfinite(stated.time) else None
            planner.believe(stated.prior, stated.stamp or arrival)
        if self._start is not None:
            flown = [Sample(*one[:4], one.commanded) for one in recorder.latest_commands()]
            planner.resume(self._start, flown)

    def note_command(self, turn_rate: float) -> None:
        planner = self._planner
        assert planner.present is not None and planner.mode is not None
        if self._start is None:
            self._start, self._noted = planner.start, -math.inf
            self._recorder.add_event(start_event(self._start))
        time, x, y, heading, commanded, _ = planner.present
        if time - self._noted >= _SPACING:
            self._noted = time
            mode = "; ".join(filter(None, [planner.mode.value, planner.guard_action.value]))
            command = Command(time, x, y, heading, turn_rate, commanded, planner.time_to_go, mode)
            self._recorder.add_command(command)

    def note_stop(self) -> None:
        if self._start is not None:
            self._start = None
            self._recorder.add_event(stop_event())

    def note_prior(self, prior: Belief, stamp: float | None) -> None:
        """Only the estimator can tell a prior from its own posterior, so this stands in for it."""
        if self._recorder.estimator_is_absent:
            self._recorder.add_event(StatedPrior(prior, stamp, self._recorder.now).event())
