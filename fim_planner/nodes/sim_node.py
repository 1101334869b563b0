"""A simulated aircraft, and a receiver that hears hidden targets."""

import math
import sys
from contextlib import suppress
from dataclasses import dataclass
from time import monotonic

import numpy as np
from geometry_msgs.msg import PoseArray, PoseStamped, TwistStamped, Vector3, Vector3Stamped
from std_msgs.msg import Bool, Header
from visualization_msgs.msg import MarkerArray

from fim_planner.formats.topics import listening_topic, measurement_topics, vector_of
from fim_planner.model.belief import MAX_DISTANCE
from fim_planner.model.detection import Detection
from fim_planner.nodes.base.health import OK, WARN, Status
from fim_planner.nodes.base.parameters import Pair, parameter
from fim_planner.nodes.base.runtime import RecordingSettings, ScenarioNode, run_node
from fim_planner.nodes.rviz.markers import truth_markers
from fim_planner.nodes.topics.messages import LATCHED, NEWEST, header, pose_message
from fim_planner.nodes.topics.sim_clock import SimClock
from fim_planner.plots.overlay import scene_square
from fim_planner.recording.folder import SIMULATOR
from fim_planner.sim.faults import Faults
from fim_planner.sim.mission import Disturbance
from fim_planner.sim.receiver import Receiver, draw_targets, rehearse
from fim_planner.sim.world import StateFile, World

_LONGEST_STEP = 1.0  # seconds; after a longer stall the flight resumes where it stopped
_MOST_LEAD = 0.16  # seconds by which a clock that waits may outrun the commands
_MOST_WAIT = 0.5  # wall seconds, since a pose may be lost and then gets no answer
_DISCOVERY = 3.0  # wall seconds for which a resumed clock waits, until the others have found it


@dataclass
class Settings(RecordingSettings):
    rate: float = parameter(20.0, "Poses a second", (1, 2000))
    publish_clock: bool = parameter(False, "Be the source of /clock")
    own_clock: bool = parameter(False, "Publish `clock`, and /clock only while no one else does")
    time_scale: float = parameter(1.0, "How much faster than real time /clock runs", (0.01, 1000))
    turn_lag: float = parameter(0.0, "Time constant of the turn rate, in seconds", (0, 60))
    extra_wind: Pair = parameter(None, "East and north m/s added to the scenario's", (-100, 100))
    target: Pair = parameter(
        None, "The first target's true x and y. If empty, drawn", (-MAX_DISTANCE, MAX_DISTANCE)
    )
    seed: int = parameter(0, "Of the hidden targets and the noise", (0, 2**31))
    junk: float = parameter(0.0, "The share of readings that are junk", (0, 1))
    faults: str = parameter("", "Of the receiver and the targets, as 'false_alarms=0.2, late=1'")
    listening: bool = parameter(True, "Whether the receiver works", live=True)
    real_sources: bool = parameter(False, "Leave each sensor that has a source to receiver_node")
    wait_for_command: bool = parameter(True, "Hold at the start until the first command")
    keep_in_step: bool = parameter(False, "Slow the clock while the commands fall behind it")
    command_timeout: float = parameter(
        3.0, "Seconds without a command before the wings level", (0.01, 3600), live=True
    )


class SimNode(ScenarioNode[Settings]):
    def __init__(self) -> None:
        super().__init__("sim_node", Settings)
        settings, scenario = self.settings, self.scenario
        self._reset()
        rehearse(scenario)
        self._ticks, self._square = 0, scene_square(scenario)
        self._time: float | None = None
        self._state_file: StateFile | None = None
        self._paused_until, self._stepped_at = 0.0, 0.0
        self._resume()
        self._poses = self.create_publisher(PoseStamped, "pose", 100)
        self._truths = self.create_publisher(PoseArray, "true_targets", LATCHED)
        self._crosses = self.create_publisher(MarkerArray, "true_target_markers", LATCHED)
        sensors = enumerate(scenario.sensors)
        simulated = [i for i, sensor in sensors if not (settings.real_sources and sensor.source)]
        self._measurements = {
            key: self.create_publisher(Vector3Stamped, topic, 100)
            for key, topic in measurement_topics(scenario).items()
            if key[0] in simulated
        }
        self._signs_of_life = [
            self.create_publisher(Bool, listening_topic(i), 1) for i in simulated
        ]
        self.create_subscription(TwistStamped, "cmd_vel", self._on_command, NEWEST)
        if settings.publish_clock:
            self._sim_clock = SimClock(self, settings.own_clock)
            self.every_wall(1.0 / (settings.rate * settings.time_scale), self._advance_clock)
        else:
            self.create_timer(1.0 / settings.rate, lambda: self._step_to(self.now()))

    def _reset(self) -> None:
        settings, scenario = self.settings, self.scenario
        random = np.random.default_rng(settings.seed)
        truth = draw_targets(scenario, random)
        if settings.target:
            truth[0, :2] = settings.target
        faults = Faults.parse(f"junk={settings.junk}, {settings.faults}")
        world = Disturbance(settings.turn_lag, settings.extra_wind or (0.0, 0.0), faults)
        airframe = world.airframe(scenario)
        receiver = Receiver(scenario, truth, random, faults)
        self._world = World(airframe, receiver, flying=not settings.wait_for_command)
        self._truth_shown = -math.inf

    def _resume(self) -> None:
        """Take up the world that a killed simulator left, unless it was another."""
        settings, folder = self.settings, self.recorder.first_folder
        given = settings.seed, settings.target, settings.rate, settings.publish_clock
        self._identity = " ".join(map(str, given)) + settings.faults
        with suppress(OSError):
            self._state_file = StateFile(folder / SIMULATOR) if folder else None
        if self._state_file and (saved := self._state_file.load()) and saved[0] == self._identity:
            _, self._ticks, self._time, state = saved
            self._world.restore(state)
            self._paused_until = monotonic() + _DISCOVERY

    def _on_command(self, message: TwistStamped) -> None:
        turn_rate = message.twist.angular.z
        climb_rate = message.twist.linear.z if self.scenario.terrain else 0.0
        if math.isfinite(turn_rate + climb_rate):
            self._world.obey(turn_rate, climb_rate)
        else:
            self.health.warn("command", "dropped a command that is not finite")

    def _advance_clock(self) -> None:
        now, world = monotonic(), self._world
        behind = self.settings.keep_in_step and world.flying and world.command_age > _MOST_LEAD
        if now < self._paused_until or (behind and now - self._stepped_at < _MOST_WAIT):
            return
        self._ticks, self._stepped_at = self._ticks + 1, now
        self._step_to(self._ticks / self.settings.rate)

    def _step_to(self, time: float) -> None:
        step = 0.0 if self._time is None else min(time - self._time, _LONGEST_STEP)
        self._time = time
        if step < -_LONGEST_STEP:
            self.health.warn("time", "time jumped back; starting again")
            self._reset()
        world = self._world
        world.step(step, self.settings.command_timeout)
        heard = world.receiver.measure(world.airframe.viewpoint(world.flown))
        if self._state_file:  # before anything is said, so that a restart takes nothing back
            with suppress(OSError):
                self._state_file.save([self._identity, self._ticks, time, world.state()])
        self._publish(time, heard if self.settings.listening else [])
        if world.flown - self._truth_shown >= 1.0:
            self._truth_shown = world.flown
            self._publish_each_second(header(time, self.settings.frame_id))

    def _publish(self, time: float, heard: list[Detection]) -> None:
        scenario, airframe, frame = self.scenario, self._world.airframe, self.settings.frame_id
        if self.settings.publish_clock:
            self._sim_clock.publish(time)
        # The wings are drawn level unless a sensor feels the bank.
        bank = airframe.bank * scenario.feels_bank
        z = airframe.z - scenario.heights.datum
        self._poses.publish(pose_message(time, frame, airframe.pose, z, bank))
        for detection in heard:
            east, north, up = vector_of(scenario.sensors[detection.sensor], detection)
            vector = Vector3(x=east, y=north, z=up)
            message = Vector3Stamped(header=header(time, frame), vector=vector)
            if publisher := self._measurements.get((detection.sensor, detection.target)):
                publisher.publish(message)

    def _publish_each_second(self, stamped: Header) -> None:
        world = self._world
        for publisher in self._signs_of_life if self.settings.listening and world.flying else ():
            publisher.publish(Bool(data=True))
        places = world.receiver.truth_at(world.flown)[:, :2]
        poses = [pose_message(0.0, "", (x, y, 0.0), 0.0).pose for x, y in places]
        self._truths.publish(PoseArray(header=stamped, poses=poses))
        self._crosses.publish(truth_markers(stamped, self._square, places))

    def status(self) -> Status:
        world = self._world
        if not world.flying:
            return Status(OK, "holding at the start until the first command")
        values = {"seconds flown": world.flown}
        if terrain := self.scenario.terrain:
            height = world.airframe.z - terrain.relief.ground.at(*world.airframe.pose[:2])
            values["height above the ground"] = height
            if height < terrain.clearance:
                return Status(WARN, "below the clearance", values)
        if world.command_age > self.settings.command_timeout:
            return Status(WARN, "no command: flying straight", values)
        return Status(OK, "flying", values)

    def finish(self) -> None:
        """Unless a flight was named, a simulator that is stopped and started begins again."""
        if self._state_file and not self.settings.flight:
            self._state_file.path.unlink(missing_ok=True)


def main() -> int:
    return run_node(SimNode)


if __name__ == "__main__":
    sys.exit(main())
