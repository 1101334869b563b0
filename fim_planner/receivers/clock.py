"""How long ago a program took a reading, whether or not its clock agrees with ours."""

from collections import deque

from fim_planner.model.sensor import MAX_DELAY

_MEMORY = 60.0  # seconds, after which a clock that was set back is believed
_AHEAD = 0.05  # seconds by which one clock may seem ahead of itself, through rounding
_LONGEST_TRIP = 2.0  # seconds from another computer; the estimator learns that much itself


class ProgramClock:
    """Our own times are seconds from 1970."""

    def __init__(self, same_computer: bool) -> None:
        self._longest_trip = MAX_DELAY if same_computer else _LONGEST_TRIP
        self._quickest: deque[tuple[float, float]] = deque()

    def note(self, sent: float, arrival: float) -> None:
        trips = self._quickest
        while trips and trips[-1][1] >= arrival - sent:
            trips.pop()
        if not trips or arrival - trips[-1][0] >= 0.1:  # which bounds their number
            trips.append((arrival, arrival - sent))
        while abs(arrival - trips[0][0]) > _MEMORY:
            trips.popleft()

    def ours(self, time: float) -> float:
        """Return one of its times on our clock.

        If the clocks disagree, the quickest message of the last minute is taken to have been
        instant.
        """
        trip = self._quickest[0][1]
        return time if -_AHEAD <= trip <= self._longest_trip else time + trip
