"""Compare the flight with what was commanded, and measure the wind from it."""

import cmath
import math
from collections import deque
from typing import NamedTuple

from fim_planner.autopilot.telemetry import State
from fim_planner.model.aircraft import wrap_angle
from fim_planner.scenario.problem import Scenario

_WINDOW = 10.0  # seconds over which the aircraft is judged
_TURN_LAG = 1.5  # seconds by which a turn may be late, at each end of that
_TURN_MISSED = 0.4  # of the commanded turn
_SLOW, _STOPPED = 0.8, 0.3  # of the speed
_SPEEDING_UP = 1.0  # m/s², the least to expect
_LEAP, _LEAP_SHOWN = 15.0, 10.0  # metres, and seconds
_LONGEST_GAP = 1.0  # seconds between reports
_WIND_MEMORY = 20.0  # seconds


class _Moment(NamedTuple):
    time: float
    commanded: float
    """The integral of the commanded turn rates. `turned` is that of the real ones."""
    turned: float
    speed: float


class Watch:
    def __init__(self, scenario: Scenario) -> None:
        self._aircraft = scenario.aircraft
        self._last: State | None = None
        self._moments: deque[_Moment] = deque()
        self._steered_since, self._leap, self._leapt_at = math.inf, 0.0, -math.inf
        self._wind, self._wind_span = complex(*scenario.wind), 0.0
        self.speed = scenario.aircraft.speed
        """The least that a multirotor has held in this flight, or an aeroplane's airspeed."""

    @property
    def wind(self) -> tuple[float, float]:
        return self._wind.real, self._wind.imag

    def note(self, state: State, airspeed: float | None, commanded: float | None) -> None:
        """Take each state in flight, with the turn rate that is being sent, if any is."""
        last, self._last = self._last, state
        step = state.time - last.time if last else math.inf
        if last is None or not 0.0 < step <= _LONGEST_GAP:
            self._moments.clear()
            return
        velocity = complex(*state.velocity[:2])
        moved = complex(*state.position[:2]) - complex(*last.position[:2])
        if (leap := abs(moved - velocity * step)) > _LEAP:
            self._leap, self._leapt_at = leap, state.time
        if self._aircraft.feels_wind:
            self._feel_wind(velocity, state.attitude.heading, airspeed, step)
        if commanded is None:
            self._moments.clear()
        else:
            turn = wrap_angle(state.attitude.heading - last.attitude.heading)
            self._follow(state.time, commanded * step, turn, abs(velocity))

    def forget_commands(self) -> None:
        """Judge the aircraft afresh, as after it was told to stop."""
        self._moments.clear()

    def warnings(self, time: float) -> dict[str, str]:
        """Return a sentence for each subject."""
        found = {}
        if time - self._leapt_at <= _LEAP_SHOWN:
            found["position"] = f"the position leapt by {self._leap:.0f} m"
        if self._misses_turns():
            found["following"] = "the aircraft is not following: it does not turn"
        wanted = self._aircraft.speed
        if (fastest := self._fastest_lately()) < _SLOW * wanted:
            if self._has_stopped():
                found["following"] = "the aircraft is not following: it has stopped"
            else:
                held = min(fastest, self._moments[-1].speed)
                found["speed"] = f"it holds only {held:.0f} of the scenario's {wanted:g} m/s"
        return found

    def _feel_wind(
        self, velocity: complex, heading: float, airspeed: float | None, step: float
    ) -> None:
        self._wind_span = min(self._wind_span + step, _WIND_MEMORY)
        share, airspeed = step / self._wind_span, airspeed or self._aircraft.speed
        self._wind += share * (velocity - cmath.rect(airspeed, heading) - self._wind)
        self.speed += share * (airspeed - self.speed)

    def _follow(self, time: float, commanded: float, turned: float, speed: float) -> None:
        moments = self._moments
        if moments:
            commanded, turned = commanded + moments[-1].commanded, turned + moments[-1].turned
        else:
            self._steered_since = time
        moments.append(_Moment(time, commanded, turned, speed))
        while len(moments) > 1 and time - moments[1].time >= _WINDOW:
            moments.popleft()
        if not self._has_stopped():
            self.speed = min(self.speed, self._fastest_lately())

    def _has_stopped(self) -> bool:
        return self._moments[-1].speed < _STOPPED * self._aircraft.speed

    def _misses_turns(self) -> bool:
        if not self._moments:
            return False
        first, last = self._moments[0], self._moments[-1]
        commanded = last.commanded - first.commanded
        missed = abs(commanded - last.turned + first.turned)
        allowed = 0.3 + 2.0 * _TURN_LAG * self._aircraft.max_turn_rate
        return missed > max(allowed, _TURN_MISSED * abs(commanded))

    def _fastest_lately(self) -> float:
        """Over the ground, which only a multirotor that has had time to speed up is held to."""
        settled = self._steered_since + max(_WINDOW, self._aircraft.speed / _SPEEDING_UP)
        if self._aircraft.feels_wind or not self._moments or self._moments[-1].time < settled:
            return math.inf
        return max(moment.speed for moment in self._moments)
