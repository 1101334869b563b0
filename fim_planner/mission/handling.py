"""Learn from the recent track how the aircraft really flies: wind, airspeed, lag and bank."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fim_planner.mission.flown import LONGEST_STEP, steps_of
from fim_planner.model.aircraft import GRAVITY, Motion, fly_arc
from fim_planner.numerics.arrays import Array, Pose
from fim_planner.numerics.jit import kernel
from fim_planner.scenario.problem import Scenario

_WINDOW = 40.0  # seconds
_LAGS = np.append(0.0, np.geomspace(0.2, 4.0, 24))
_MOST_UNEXPLAINED = 0.5  # of the turning; with more, the aircraft is not obeying the commands
_LEAST_TURN = 0.05  # radians that must have been commanded
_LEAST_BANKING = 0.1  # radians of turn, times the tangent of their bank
_STEEPEST = 1.3  # radians
_MOST_SURPRISE = 0.6  # of the airspeed; a velocity further from the scenario's is a glitch
_TRUST = np.array([0.3, 0.3, 3.0])  # seconds of flight that the scenario's wind and speed are worth


@dataclass(frozen=True)
class Handling:
    motion: Motion
    turn_lag: float = 0.0
    bank_ratio: float | None = None
    """None until the poses have shown a bank."""

    def lead(self, pose: Pose, turn_rate: float) -> Pose:
        """Return the pose `turn_lag` ahead, from which the aircraft answers commands at once.

        Under a first-order lag τ, the heading ψ + τ ψ̇ turns at exactly the commanded rate, and the
        real aircraft passes close to this pose τ later.
        """
        return fly_arc(self.motion, pose, turn_rate, self.turn_lag) if self.turn_lag else pose

    def applied_to(self, scenario: Scenario) -> Scenario:
        """Return the problem to plan for: a copy, with the aircraft and the wind as they are."""
        if self.motion == scenario.motion and not scenario.feels_bank:
            return scenario
        aircraft = replace(scenario.aircraft, speed=self.motion.speed)
        if scenario.feels_bank:
            aircraft = replace(aircraft, bank_ratio=self.bank_ratio or aircraft.bank_ratio)
            # Wings that lag cannot follow a plan that rolls more quickly than that.
            slowing = max(2.0 * self.turn_lag / aircraft.reversal_time, 1.0)
            aircraft = replace(aircraft, max_roll_rate=aircraft.max_roll_rate / slowing)
        if self.motion == scenario.motion and aircraft == scenario.aircraft:
            return scenario
        return replace(scenario, aircraft=aircraft, wind=(self.motion.wind_x, self.motion.wind_y))


def learn_handling(told: Motion, track: Array) -> tuple[Handling, float]:
    """Return the handling that explains a track of SAMPLEs, and the turn rate at its end."""
    gaps = np.flatnonzero(np.diff(track["time"]) > LONGEST_STEP)
    first = max([np.searchsorted(track["time"], track["time"][-1] - _WINDOW), *(gaps[-1:] + 1)])
    steps = steps_of(track[first:])
    if len(steps) == 0:
        return Handling(told), 0.0
    steps["heading"] -= math.tau * np.round(steps["heading"] / math.tau)
    turn_lag, turn_rate = _fit_lag(steps, _LAGS)
    motion = _fit_motion(told, track["heading"][first:-1], steps)
    bank_ratio = _fit_bank_ratio(motion.speed, track["bank"][first:], steps)
    return Handling(motion, turn_lag, bank_ratio), turn_rate


def _fit_bank_ratio(speed: float, banks: Array, steps: Array) -> float | None:
    """Compare tan(bank) with v ψ̇ / g, weighting both by the first, as the second is noisy."""
    if not banks.any():
        return None
    tangents = np.tan(np.clip(banks, -_STEEPEST, _STEEPEST))
    weights = (tangents[1:] + tangents[:-1]) / 2
    banked, turned = weights @ (tangents[1:] * steps["time"]), weights @ steps["heading"]
    ratio = banked * GRAVITY / (speed * turned) if turned > _LEAST_BANKING else 0.0
    return round(float(ratio), 2) if 0.5 <= ratio <= 2.0 else None


def _fit_motion(told: Motion, headings: Array, steps: Array) -> Motion:
    """Fit corrections to the wind and airspeed by least squares, with a pull toward none."""
    durations, turns = steps["time"], steps["heading"]
    noses = np.sinc(turns / math.tau) * np.exp(1j * (headings + turns / 2))
    expected = told.speed * noses + complex(told.wind_x, told.wind_y)
    surprises = (steps["x"] + 1j * steps["y"]) / durations - expected
    weights = durations * (np.abs(surprises) < _MOST_SURPRISE * told.speed)
    effects = np.stack([np.ones_like(noses), np.full_like(noses, 1j), noses])
    weighted = effects.conj() * weights
    normal = (weighted @ effects.T).real + np.diag(_TRUST)
    east, north, faster = np.linalg.solve(normal, (weighted @ surprises).real).round(2).tolist()
    speed, wind_x, wind_y = told.speed + faster, told.wind_x + east, told.wind_y + north
    if math.hypot(wind_x, wind_y) >= 0.95 * speed:
        return told
    return Motion(speed, told.max_turn_rate, wind_x, wind_y)


@kernel
def _fit_lag(steps: Array, lags: Array) -> tuple[float, float]:
    """Return the lag under which the commands best explain the turns, and its final turn rate."""
    best_lag, best_rate, least, turning, commanded = 0.0, 0.0, math.inf, 0.0, 0.0
    for step in steps:
        turning += step.heading**2 / step.time
        commanded += abs(step.commanded)
    for lag in lags:
        rate, unexplained = steps[0].heading / steps[0].time, 0.0
        for step in steps:
            command = step.commanded / step.time
            remaining = math.exp(-step.time / lag) if lag > 0.0 else 0.0
            turn = step.commanded + (rate - command) * lag * (1.0 - remaining)
            rate = command + (rate - command) * remaining
            unexplained += (step.heading - turn) ** 2 / step.time
        # In a steady turn all lags explain as much, and the shortest should win.
        unexplained += 1e-4 * lag * turning
        if unexplained < least:
            best_lag, best_rate, least = lag, rate, unexplained
    obeying = commanded > _LEAST_TURN and least < _MOST_UNEXPLAINED * turning
    return (best_lag, best_rate) if obeying else (0.0, 0.0)
