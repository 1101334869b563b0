"""One simulated mission without ROS: an aircraft and a receiver, round the closed loop."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from fim_planner.mission.loop import Loop, Pilot
from fim_planner.model.aircraft import Motion
from fim_planner.model.belief import Belief, despite_wander
from fim_planner.model.expectation import COARSE
from fim_planner.model.information import InformationModel, rates_on_legs
from fim_planner.model.metrics import make_metric, score
from fim_planner.model.slow_errors import information_despite_slow_errors, without_slow_errors
from fim_planner.numerics.arrays import Array
from fim_planner.scenario.problem import Scenario
from fim_planner.sim.airframe import Airframe
from fim_planner.sim.faults import Faults
from fim_planner.sim.receiver import Receiver, draw_targets

_STEP = 0.25  # seconds
_MAX_STEPS = 4000
_LONGEST_STEP = 1.0  # seconds


@dataclass(frozen=True)
class Disturbance:
    """How the world differs from what the pilot is told."""

    turn_lag: float = 0.0
    extra_wind: tuple[float, float] = (0.0, 0.0)
    faults: Faults = field(default_factory=Faults)

    def motion(self, scenario: Scenario) -> Motion:
        told, (east, north) = scenario.motion, self.extra_wind
        if not scenario.aircraft.feels_wind:
            return told
        return told._replace(wind_x=told.wind_x + east, wind_y=told.wind_y + north)

    def airframe(self, scenario: Scenario) -> Airframe:
        """Return the aircraft at the scenario's start."""
        aircraft, start = scenario.aircraft, scenario.required_start()
        return Airframe(
            self.motion(scenario),
            start,
            self.turn_lag,
            bank_ratio=aircraft.bank_ratio,
            z=scenario.heights.flight_z(*start[:2]),
            max_climb_rate=self.faults.climb * aircraft.max_climb_rate * bool(scenario.terrain),
            sink=self.faults.sink * bool(scenario.terrain),
        )


@dataclass(frozen=True, eq=False)
class MissionOutcome:
    """A flown mission. The truth, the posterior and the bound are stated for its end."""

    times: Array
    poses: Array
    truth: Array
    posterior: Belief
    bound: Array
    """(targets, size, size): the inverse of the information about the true targets."""
    gain: float
    """Of the information about the true targets, in nats."""


def fly_mission(
    scenario: Scenario,
    pilot: Pilot,
    seed: int | tuple[int, ...],
    disturbance: Disturbance | None = None,
) -> MissionOutcome:
    """Hide targets drawn from the prior, and fly for the horizon on the estimator's belief."""
    disturbance, random = disturbance or Disturbance(), np.random.default_rng(seed)
    truth = draw_targets(scenario, random)
    receiver = Receiver(scenario, truth, random, disturbance.faults)
    loop, airframe = Loop(scenario, pilot), disturbance.airframe(scenario)
    steps = math.ceil(
        scenario.horizon / min(max(_STEP, scenario.horizon / _MAX_STEPS), _LONGEST_STEP)
    )
    times, poses = np.linspace(0.0, scenario.horizon, steps + 1), [airframe.pose]
    for step, time in enumerate(times.tolist()):
        turn_rate = loop.steer(viewpoint := airframe.viewpoint(time))
        for detection in receiver.measure(viewpoint):
            loop.detect(detection)
        if step < steps:
            airframe.step(turn_rate, scenario.horizon / steps, pilot.climb_rate)
            poses.append(airframe.pose)

    prior, path = scenario.prior, np.array(poses)
    flown = replace(scenario, wind=(airframe.motion.wind_x, airframe.motion.wind_y))
    information = _information_about(flown, truth, times, path)
    transition = prior.transition(scenario.horizon)
    return MissionOutcome(
        times=times,
        poses=path,
        truth=receiver.truth_at(scenario.horizon),
        posterior=loop.estimator.posterior(scenario.horizon),
        bound=transition @ np.linalg.inv(information) @ transition.T,
        gain=_gain(prior, information),
    )


def flown_gain(scenario: Scenario, times: Array, poses: Array) -> float:
    """Return the gain, averaged over the scenario's prior, of poses (n, 3) that were flown."""
    model = scenario.information_model()
    return _gain(scenario.prior, _final_information(scenario, model, times - times[0], poses))


def gain_about(scenario: Scenario, truth: Array, times: Array, poses: Array) -> float:
    """Return the gain of poses (n, 3) about known targets (targets, size)."""
    return _gain(scenario.prior, _information_about(scenario, truth, times, poses))


def _information_about(scenario: Scenario, truth: Array, times: Array, poses: Array) -> Array:
    prior, size = scenario.prior, scenario.prior.kinematic_size
    points = np.zeros((prior.targets, 1, 5))
    points[:, 0, :size], points[..., 4] = truth[:, :size], 1.0
    model = scenario.information_model(COARSE)._replace(points=points)
    return _final_information(scenario, model, times, poses)


def _final_information(
    scenario: Scenario, model: InformationModel, times: Array, poses: Array
) -> Array:
    steps = (
        rates_on_legs(without_slow_errors(model), poses, times)
        * np.diff(times)[:, None, None, None]
    )
    steps += information_despite_slow_errors(model, poses, times)
    known = scenario.prior.information
    return known + despite_wander(known, steps, times, scenario.wander_rates).sum(axis=0)


def _gain(prior: Belief, information: Array) -> float:
    metric = make_metric("log_det", prior, 0.0)
    return score(metric, information) - score(metric, prior.information)
