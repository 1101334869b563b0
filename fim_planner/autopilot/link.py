"""A MAVLink connection that reopens itself."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from fim_planner.autopilot.transport import Transport, transport_opener

_RETRY_PERIOD = 1.0  # seconds
_SILENCE = 5.0  # after which a connection is opened afresh, as a rebooted peer says no goodbye
_MOST_READS = 200  # in one call, so that a flood cannot starve the setpoints
_MOST_PEERS = 16


class Link:
    def __init__(self, connection: str) -> None:
        self._open = transport_opener(connection)
        self._transport: Transport | None = None
        self._parsers: dict[Any, Any] = {}
        self._alive_at = -math.inf
        # As a component of the aircraft, and not a ground station, it cannot mask that failsafe.
        self._encoder = mavlink.MAVLink(None, 1, mavlink.MAV_COMP_ID_ONBOARD_COMPUTER)
        self.problem = ""
        """Why the connection last failed, or empty."""
        self.peer: Any = None
        """Where messages go, if the transport has a choice."""

    def receive(self, now: float) -> Iterator[tuple[Any, Any]]:
        """Yield the whole, valid messages that have arrived, each with its sender."""
        try:
            if abs(now - self._alive_at) >= (_SILENCE if self._transport else _RETRY_PERIOD):
                self.close()
                self._alive_at = now
                self._transport, self.problem = self._open(), ""
            for _ in range(_MOST_READS):
                data, peer = self._transport.read() if self._transport else (b"", None)
                if not data:
                    return
                self._alive_at = now
                yield from ((message, peer) for message in self._parse(data, peer))
        except OSError as error:
            self._fail(error)

    def send(self, message: Any, system: int) -> None:
        encoder = self._encoder
        encoder.srcSystem, encoder.seq = system, (encoder.seq + 1) % 256
        try:
            if self._transport is not None:
                self._transport.write(message.pack(encoder), self.peer)
        except OSError as error:
            self._fail(error)

    def close(self) -> None:
        if self._transport is not None:
            with suppress(OSError):
                self._transport.close()
        self._transport = None
        self._parsers.clear()

    def _fail(self, error: OSError) -> None:
        self.problem = error.strerror or str(error)
        self.close()

    def _parse(self, data: bytes, peer: Any) -> list[Any]:
        """Keep each sender's bytes apart, lest one's garbage swallow another's message."""
        if peer not in self._parsers:
            if len(self._parsers) >= _MOST_PEERS:
                self._parsers.clear()
            self._parsers[peer] = mavlink.MAVLink(None)
            self._parsers[peer].robust_parsing = True
        messages = self._parsers[peer].parse_buffer(data) or []
        return [message for message in messages if message.get_msgId() >= 0]
