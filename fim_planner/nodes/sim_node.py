"""A simulated aircraft, and a receiver that hears hidden targets."""

import math
import sys
from dataclasses import dataclass

import numpy as np
from geometry_msgs.msg import PoseArray, PoseStamped, TwistStamped, Vector3, Vector3Stamped
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Bool

from fim_planner.formats.topics import listening_topic, measurement_topics
from fim_planner.model.prior import MAX_DISTANCE
from fim_planner.nodes.health import OK, WARN, Status
from fim_planner.nodes.messages import LATCHED, NEWEST, header, pose_message, to_stamp
from fim_planner.nodes.parameters import Pair, parameter
from fim_planner.nodes.runtime import CommonSettings, ScenarioNode, run_node
from fim_planner.sim.airframe import Airframe
from fim_planner.sim.mission import Disturbance
from fim_planner.sim.receiver import Receiver, draw_targets, rehearse

_LONGEST_STEP = 1.0  # seconds; after a longer stall the flight resumes where it stopped


@dataclass
class Settings(CommonSettings):
    rate: float = parameter(20.0, "Poses a second", (1, 2000))
    publish_clock: bool = parameter(False, "Be the source of /clock")
    time_scale: float = parameter(1.0, "How much faster than real time /clock runs", (0.01, 1000))
    turn_lag: float = parameter(0.0, "Time constant of the turn rate, in seconds", (0, 60))
    extra_wind: Pair = parameter(None, "East and north m/s added to the scenario's", (-100, 100))
    target: Pair = parameter(
        None, "The first target's true x and y. If empty, drawn", (-MAX_DISTANCE, MAX_DISTANCE)
    )
    seed: int = parameter(0, "Of the hidden targets and the noise", (0, 2**31))
    junk: float = parameter(0.0, "The share of readings that are junk", (0, 1))
    listening: bool = parameter(True, "Whether the receiver works", live=True)
    wait_for_command: bool = parameter(True, "Hold at the start until the first command")
    command_timeout: float = parameter(
        3.0, "Seconds without a command before the wings level", (0.01, 3600), live=True
    )


class SimNode(ScenarioNode[Settings]):
    def __init__(self) -> None:
        super().__init__("sim_node", Settings)
        settings, scenario = self.settings, self.scenario
        self._reset()
        rehearse(scenario)
        self._ticks = 0
        self._time: float | None = None
        self._poses = self.create_publisher(PoseStamped, "pose", 100)
        self._truths = self.create_publisher(PoseArray, "true_targets", LATCHED)
        self._measurements = {
            key: self.create_publisher(Vector3Stamped, topic, 100)
            for key, topic in measurement_topics(scenario).items()
        }
        self._signs_of_life = [
            self.create_publisher(Bool, listening_topic(i), 1) for i in range(len(scenario.sensors))
        ]
        self.create_subscription(TwistStamped, "cmd_vel", self._on_command, NEWEST)
        if settings.publish_clock:
            self._clocks = self.create_publisher(Clock, "/clock", 1)
            self.every_wall(1.0 / (settings.rate * settings.time_scale), self._advance_clock)
        else:
            self.create_timer(1.0 / settings.rate, lambda: self._step_to(self.now()))

    def _reset(self) -> None:
        settings, scenario = self.settings, self.scenario
        random = np.random.default_rng(settings.seed)
        truth = draw_targets(scenario, random)
        if settings.target:
            truth[0, :2] = settings.target
        motion = Disturbance(extra_wind=settings.extra_wind or (0.0, 0.0)).motion(scenario)
        self._airframe = Airframe(motion, scenario.required_start(), settings.turn_lag)
        self._receiver = Receiver(scenario, truth, random, settings.junk)
        self._flying, self._flown = not settings.wait_for_command, 0.0
        self._command, self._command_age, self._truth_shown = 0.0, math.inf, -math.inf

    def _on_command(self, message: TwistStamped) -> None:
        if math.isfinite(message.twist.angular.z):
            self._command, self._command_age, self._flying = message.twist.angular.z, 0.0, True
        else:
            self.health.warn("command", "dropped a command that is not finite")

    def _advance_clock(self) -> None:
        self._ticks += 1
        time = self._ticks / self.settings.rate
        self._clocks.publish(Clock(clock=to_stamp(time)))
        self._step_to(time)

    def _step_to(self, time: float) -> None:
        step = 0.0 if self._time is None else min(time - self._time, _LONGEST_STEP)
        self._time = time
        frame, altitude = self.settings.frame_id, self.scenario.aircraft.altitude
        if step < -_LONGEST_STEP:
            self.health.warn("time", "time jumped back; starting again")
            self._reset()
        if self._flying and step > 0.0:
            self._airframe.step(self._command if self._commanded else 0.0, step)
            self._flown, self._command_age = self._flown + step, self._command_age + step
        airframe, ground = self._airframe, self.scenario.ground or 0.0
        # The wings are drawn level unless a sensor feels the bank.
        bank = airframe.bank * any(sensor.mount == "body" for sensor in self.scenario.sensors)
        self._poses.publish(pose_message(time, frame, airframe.pose, ground + altitude, bank))
        heard = self._receiver.measure(airframe.viewpoint(self._flown, altitude))
        for sensor, target, value in heard if self.settings.listening else ():
            vector = Vector3(**dict(zip("xyz", value.tolist(), strict=False)))
            message = Vector3Stamped(header=header(time, frame), vector=vector)
            self._measurements[sensor, target].publish(message)
        if self._flown - self._truth_shown >= 1.0:
            self._truth_shown = self._flown
            for publisher in (
                self._signs_of_life if self.settings.listening and self._flying else ()
            ):
                publisher.publish(Bool(data=True))
            places = self._receiver.truth_at(self._flown)
            poses = [pose_message(time, frame, (x, y, 0.0), 0.0).pose for x, y in places[:, :2]]
            self._truths.publish(PoseArray(header=header(time, frame), poses=poses))

    @property
    def _commanded(self) -> bool:
        return self._command_age <= self.settings.command_timeout

    def status(self) -> Status:
        if not self._flying:
            return Status(OK, "holding at the start until the first command")
        values = {"seconds flown": self._flown}
        return (
            Status(OK, "flying", values)
            if self._commanded
            else Status(WARN, "no command: flying straight", values)
        )


def main() -> int:
    return run_node(SimNode)


if __name__ == "__main__":
    sys.exit(main())
