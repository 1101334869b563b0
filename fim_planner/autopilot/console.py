"""The operator's end of a search: orders in, and texts and pins out."""

import math
from collections.abc import Callable

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from fim_planner.autopilot.announcer import Announcer
from fim_planner.autopilot.briefing import alerts, notices
from fim_planner.autopilot.director import Director
from fim_planner.autopilot.downlink import Downlink
from fim_planner.autopilot.findings import Severity
from fim_planner.autopilot.orders import (
    Instruction,
    Switches,
    acknowledgement,
    channels_of,
    is_button,
    order_of,
)
from fim_planner.autopilot.pins import Pins
from fim_planner.errors import InputError
from fim_planner.mission.stamps import RateLimit
from fim_planner.model.belief import Belief

_LOOK_RATE = 10.0  # Hz, at which it looks for something to say
_REPEAT_PERIOD = 60.0  # seconds, on the ground, in case a text was lost
_STATION_TIMEOUT = 5.0  # seconds without a heartbeat, after which a ground station has gone


class Console:
    def __init__(
        self, director: Director, dismiss: Callable[[int], None], resume: Callable[[], None]
    ) -> None:
        """`dismiss` and `resume` pass an order to the estimator, or raise InputError."""
        channels = list(channels_of(director.options).values())
        if len(set(channels)) < len(channels):
            raise InputError(
                "engage_channel, dismiss_channel, resume_channel and home_channel must differ"
            )
        director.bridge.has_switches = bool(channels)
        self._director, self._dismiss, self._resume = director, dismiss, resume
        self._announcer, self._pins = Announcer(director.scenario), Pins(director.scenario)
        self._switches, self._looks, self.downlink = Switches(), RateLimit(), Downlink()
        self._belief: Belief | None = None
        self._stations: dict[tuple[int, int], float] = {}
        self._reported: set[str] = set()
        self._repeated_at = -math.inf

    def poll(self, now: float) -> None:
        director, bridge = self._director, self._director.bridge
        received = director.poll(now)
        if director.belief is not self._belief:
            self._belief = director.belief
            self._announcer.believe(director.belief, now)
        if (vehicle := bridge.vehicle) is None:
            self._switches = Switches()
            return
        for message in received:
            if message.get_srcSystem() == vehicle.address[0]:
                self._pins.take(message)
            if vehicle.has_sent(message):
                for order in self._switches.orders(message, director.options):
                    self._obey(order, now)
            elif is_button(message, vehicle.address[0]):
                bridge.send(acknowledgement(message, self._press(order_of(message), now)))
            elif message.get_type() == "HEARTBEAT" and message.type == mavlink.MAV_TYPE_GCS:
                self._greet((message.get_srcSystem(), message.get_srcComponent()), now)
        if abs(now - self._repeated_at) > _REPEAT_PERIOD and not bridge.is_flying():
            self._repeat(now)
        if self.downlink.is_free(now) and self._looks.allows(now, _LOOK_RATE):
            self._tell(now)

    def _greet(self, station: tuple[int, int], now: float) -> None:
        """A ground station that has just connected has missed all that was said."""
        if abs(now - self._stations.get(station, -math.inf)) > _STATION_TIMEOUT:
            self._repeat(now)
        self._stations[station] = now

    def _repeat(self, now: float) -> None:
        self._repeated_at = now
        self.downlink.repeat_all()

    def _press(self, order: Instruction | None, now: float) -> bool:
        if not self._director.options.buttons:
            self.downlink.say("Buttons are off; launch with buttons:=true")
            return False
        return order is not None and self._obey(order, now)

    def _obey(self, order: Instruction, now: float) -> bool:
        try:
            if order is Instruction.ENGAGE:
                self._director.engage(now)
            elif order is Instruction.DISENGAGE:
                self._director.release()
            elif order is Instruction.RETURN:
                self._director.come_home(now)
            elif order is Instruction.DISMISS:
                self._dismiss(self._latest_find())
            else:
                self._resume()
        except InputError as error:
            self.downlink.say(f"Cannot {order.name.lower()}: {error}")
            return False
        return True

    def _latest_find(self) -> int:
        """A lone target can be dismissed as soon as it is heard."""
        if not self._announcer.found and self._director.belief.targets > 1:
            raise InputError("nothing has been found")
        return [0, *self._announcer.found][-1]

    def _retract(self) -> None:
        """Say which of the preflight check's faults and warnings no longer hold."""
        findings = self._director.findings
        standing = {one.subject for one in findings if one.severity is not Severity.PENDING}
        if self._director.is_surveyed:
            for subject in sorted(self._reported - standing):
                self.downlink.say(f"Cleared: {subject}")
            self._reported.clear()
        self._reported |= standing

    def _tell(self, now: float) -> None:
        director, announcer = self._director, self._announcer
        frame = director.bridge.telemetry.frame if director.knows_area else None
        self._retract()
        pressing, others = alerts(director, now), notices(director)
        self.downlink.forget_all_but(pressing.keys() | others.keys())
        message = self.downlink.next_text(pressing, now)
        if not (frame and announcer.has_news):
            message = message or self.downlink.next_text(others, now)
        if frame and message is None:
            message = announcer.next_text(frame, now) or self._pins.next_pin(
                director.options.map_marker, announcer.pins(), frame, now
            )
        if message is not None:
            director.bridge.send(message)
            self.downlink.note_sent(message, now)
