"""Bytes to and from an autopilot, without ever blocking.

pymavlink's own connections wait while they connect, hide a closed TCP stream, and open any other
string as a log file or a program. A control loop can afford none of that.
"""

import errno
import os
import re
import socket
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, Protocol

import serial

from fim_planner.errors import InputError

_CHUNK = 65536
_SOURCE_PORTS = 21_000  # and up: below those that Linux hands out
_FORMS = "udpin:HOST:PORT, udpout:HOST:PORT, tcp:HOST:PORT or /dev/DEVICE[,BAUD]"


class Transport(Protocol):
    """Every method raises OSError once the connection is broken."""

    def read(self) -> tuple[bytes, Any]:
        """Return some waiting bytes, if there are any, and who sent them."""

    def write(self, data: bytes, peer: Any) -> None: ...

    def close(self) -> None: ...


def transport_opener(connection: str) -> Callable[[], Transport]:
    """Check a connection string, and return what opens it."""
    if match := re.fullmatch(r"(udpin|udp|udpout|tcp):(?://)?([^:/\s]+):(\d{1,5})", connection):
        scheme, host, port = match.groups()
        if not 0 < int(port) < 65536:
            raise InputError(f"connection {connection!r}: the port must be from 1 to 65535")
        try:
            address = socket.gethostbyname(host), int(port)
        except (OSError, UnicodeError) as error:
            raise InputError(f"connection {connection!r}: the host is not known") from error
        return partial(_Socket, scheme, address)
    if match := re.fullmatch(r"(?:serial:)?(/.+?)(?:[,:](\d{3,8}))?", connection):
        return partial(_Serial, match[1], int(match[2] or 57600))
    raise InputError(f"connection {connection!r} is not one of {_FORMS}")


class _Socket:
    def __init__(self, scheme: str, address: tuple[str, int]) -> None:
        self._stream, self._listens = scheme == "tcp", scheme in ("udp", "udpin")
        self._socket = socket.socket(type=socket.SOCK_STREAM if self._stream else socket.SOCK_DGRAM)
        try:
            self._socket.setblocking(False)
            if self._stream:
                self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if self._listens:
                self._socket.bind(address)
                return
            if not self._stream:
                with suppress(OSError):  # if it is taken, any port must do
                    self._socket.bind(_steady_source(address))
            if (code := self._socket.connect_ex(address)) not in (0, errno.EINPROGRESS):
                raise OSError(code, os.strerror(code))
        except OSError:
            self.close()
            raise

    def read(self) -> tuple[bytes, Any]:
        try:
            data, peer = self._socket.recvfrom(_CHUNK)
        except BlockingIOError:
            return b"", None
        if self._stream and not data:
            raise ConnectionResetError("the autopilot closed the connection")
        return data, peer

    def write(self, data: bytes, peer: Any) -> None:
        with suppress(BlockingIOError):  # a setpoint that cannot go now is better dropped
            if not self._listens:
                self._socket.send(data)
            elif peer is not None:
                self._socket.sendto(data, peer)

    def close(self) -> None:
        self._socket.close()


def _steady_source(address: tuple[str, int]) -> tuple[str, int]:
    """Return the same address at every start: PX4 answers for ever to the first that it heard."""
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.connect(address)  # which sends nothing, and picks the interface
        return probe.getsockname()[0], _SOURCE_PORTS + address[1] % 10_000


class _Serial:
    def __init__(self, device: str, baud: int) -> None:
        try:
            self._port = serial.Serial(device, baud, timeout=0)
        except ValueError as error:  # a baud rate that the device cannot do
            raise OSError(str(error)) from error

    def read(self) -> tuple[bytes, Any]:
        return self._port.read(_CHUNK), None

    def write(self, data: bytes, peer: Any) -> None:
        # pyserial's own write spins while the buffer is full.
        with suppress(BlockingIOError):
            os.write(self._port.fileno(), data)

    def close(self) -> None:
        self._port.close()
