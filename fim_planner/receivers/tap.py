"""Follow one sensor's source on a thread of its own, and try again whenever it fails."""

import threading
import time
from collections import deque
from collections.abc import Sequence

from fim_planner.errors import InputError
from fim_planner.model.sensor import Sensor
from fim_planner.receivers.intake import Condition, Heard, Intake
from fim_planner.receivers.program import Trouble
from fim_planner.receivers.programs import PROGRAMS
from fim_planner.receivers.transports import arrivals

_PAUSE = 0.5  # seconds before another try
_MOST_WAITING = 500  # readings between two drains, which is far more than any receiver gives


class Tap:
    def __init__(self, sensor: Sensor, target_names: Sequence[str]) -> None:
        assert sensor.source is not None
        self._source, self._intake = sensor.source, Intake(sensor, target_names)
        self.name = f"{self._source.program} at {self._source.address}"
        self._waiting: deque[Heard] = deque()
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._follow, name=self.name, daemon=True)
        self._thread.start()

    def drain(self) -> list[Heard]:
        """Return what has been heard since the last call."""
        return [self._waiting.popleft() for _ in range(len(self._waiting))]

    def condition(self) -> Condition:
        with self._lock:
            return self._intake.condition(time.time())

    def close(self) -> None:
        self._closing.set()
        self._thread.join(_PAUSE)

    def _follow(self) -> None:
        while not self._closing.is_set():
            try:
                self._follow_once()
            except (OSError, InputError) as error:
                self._fail(getattr(error, "strerror", None) or str(error))
            except Exception as error:  # a fault of ours must not pass for silence either
                self._fail(repr(error))

    def _follow_once(self) -> None:
        for arrival in arrivals(self._source.address, PROGRAMS[self._source.program].pages):
            if self._closing.is_set():
                return
            if len(self._waiting) >= _MOST_WAITING:
                arrival = Trouble("readings come faster than they can be used")
            with self._lock:
                self._waiting.extend(self._intake.take(arrival, time.time()))

    def _fail(self, reason: str) -> None:
        with self._lock:
            self._intake.fail(reason)
        self._closing.wait(_PAUSE)


def taps_of(sensors: Sequence[Sensor], target_names: Sequence[str]) -> dict[int, Tap]:
    """Begin to follow each sensor that has a source."""
    return {index: Tap(one, target_names) for index, one in enumerate(sensors) if one.source}
