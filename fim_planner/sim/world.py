"""A simulated aircraft and receiver, whose whole state can be put away and taken up again."""

import json
import math
import os
from pathlib import Path
from typing import Any

from fim_planner.sim.airframe import Airframe
from fim_planner.sim.receiver import Receiver


class World:
    def __init__(self, airframe: Airframe, receiver: Receiver, flying: bool) -> None:
        self.airframe, self.receiver, self.flying = airframe, receiver, flying
        self.flown, self.command, self.command_age = 0.0, 0.0, math.inf
        self._climb = 0.0

    def obey(self, turn_rate: float, climb_rate: float = 0.0) -> None:
        self._climb = climb_rate
        self.command, self.command_age, self.flying = turn_rate, 0.0, True

    def step(self, duration: float, command_timeout: float) -> None:
        if self.flying and duration > 0.0:
            is_fresh = self.command_age <= command_timeout
            self.airframe.step(is_fresh * self.command, duration, is_fresh * self._climb)
            self.flown, self.command_age = self.flown + duration, self.command_age + duration

    def state(self) -> list[Any]:
        own = self.flying, self.flown, self.command, self.command_age
        airframe = self.airframe
        climbing = airframe.z, airframe.climb_rate, self._climb
        return [own, airframe.pose, airframe.turn_rate, self.receiver.state(), climbing]

    def restore(self, state: list[Any]) -> None:
        own, (x, y, heading), self.airframe.turn_rate, heard, *climbing = state
        if climbing:
            self.airframe.z, self.airframe.climb_rate, self._climb = climbing[0]
        self.flying, self.flown, self.command, self.command_age = own
        self.airframe.pose = x, y, heading
        self.receiver.restore(heard)


class StateFile:
    """Plain data, rewritten by one call of the system, which a kill cannot cut short."""

    def __init__(self, path: Path) -> None:
        self.path, self._descriptor = path, os.open(path, os.O_RDWR | os.O_CREAT, 0o666)

    def load(self) -> Any:
        try:
            return json.loads(self.path.read_bytes().partition(b"\n")[0])
        except ValueError:
            return None

    def save(self, data: Any) -> None:
        os.pwrite(self._descriptor, f"{json.dumps(data)}\n".encode(), 0)
