"""Messages from an address. Nothing here runs a command, is redirected or reads without end."""

import http.client
import os
import socket
import stat
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import partial

from fim_planner.errors import needs_extra
from fim_planner.model.source import Address
from fim_planner.receivers.program import HEAD, Message, Trouble

LONGEST_LINE = 2**16
LONGEST_PAGE = 2**18

_WAIT = 0.1  # seconds, at most, between two chances to stop; and between two polls
_PATIENCE = 2.0  # seconds for a connection or a page

Arrivals = Iterator[Message | Trouble | None]


def arrivals(address: Address, pages: Sequence[str] = ()) -> Arrivals:
    """Yield what comes, and None while nothing does. It ends only by raising OSError."""
    if address.scheme == "http":
        return _polled(address, pages)
    return {"udp": _udp, "tcp": _tcp, "serial": _serial, "file": _file}[address.scheme](address)


def _udp(address: Address) -> Arrivals:
    family, kind, _, _, place = socket.getaddrinfo(*address[1:], type=socket.SOCK_DGRAM)[0]
    with socket.socket(family, kind) as inlet:
        inlet.bind(place)
        inlet.settimeout(_WAIT)
        while True:
            try:
                yield Message(inlet.recv(LONGEST_LINE))
            except TimeoutError:
                yield None


def _tcp(address: Address) -> Arrivals:
    with socket.create_connection(address[1:], _PATIENCE) as connection:
        connection.settimeout(_WAIT)

        def read() -> bytes:
            try:
                if data := connection.recv(LONGEST_LINE):
                    return data
            except TimeoutError:
                return b""
            raise ConnectionError("the connection was closed")

        yield from _lines(read)


def _serial(address: Address) -> Arrivals:
    with needs_extra("mavlink"):
        import serial
    try:
        port = serial.Serial(address.place, address.number, timeout=_WAIT, exclusive=True)
    except ValueError as error:
        raise OSError(str(error)) from error
    with port:
        # The port may have been opened in the middle of a line.
        yield from _lines(lambda: port.read(min(port.in_waiting, LONGEST_LINE) or 1), whole=False)


def _file(address: Address) -> Arrivals:
    """Follow a file from its end, as what it holds already is old."""
    # A named pipe would otherwise keep this waiting for a writer.
    with open(os.open(address.place, os.O_RDONLY | os.O_NONBLOCK), "rb", buffering=0) as file:
        opened, whole = os.fstat(file.fileno()), True
        if not (is_file := stat.S_ISREG(opened.st_mode)) and not stat.S_ISFIFO(opened.st_mode):
            raise OSError("it is neither a file nor a named pipe")
        if is_file and opened.st_size:
            first, ended, _ = file.read(LONGEST_LINE).partition(b"\n")
            yield Message(first, HEAD) if ended else None
            file.seek(opened.st_size - 1)
            whole = file.read(1) == b"\n"

        def read() -> bytes:
            if data := file.read(LONGEST_LINE):
                return data
            now = os.stat(address.place)
            if now.st_ino != opened.st_ino or (is_file and now.st_size < file.tell()):
                raise OSError("the file was replaced")
            time.sleep(_WAIT / 2)
            return b""

        yield from _lines(read, whole=whole)


def _lines(read: Callable[[], bytes], *, whole: bool = True) -> Arrivals:
    """`whole` is whether the stream begins at the start of a line."""
    rest = b""
    while True:
        *lines, rest = (rest + read()).replace(b"\r", b"\n").split(b"\n")
        for line in lines:
            if whole and line:
                yield (
                    Message(line) if len(line) <= LONGEST_LINE else _too_long("line", LONGEST_LINE)
                )
            whole = True
        if len(rest) > LONGEST_LINE:
            rest, whole = b"", False
            yield _too_long("line", LONGEST_LINE)
        yield None


def _too_long(what: str, limit: int) -> Trouble:
    return Trouble(f"a {what} is longer than the limit of {limit >> 10} KiB")


def _polled(address: Address, pages: Sequence[str]) -> Arrivals:
    """The first page must be there. The others may not have been written yet."""
    while True:
        began = time.monotonic()
        for page in pages:
            status, data = _get(address, page)
            if status == http.HTTPStatus.OK:
                yield (
                    Message(data, page)
                    if len(data) <= LONGEST_PAGE
                    else _too_long("page", LONGEST_PAGE)
                )
            elif status == http.HTTPStatus.NOT_FOUND and page != pages[0]:
                yield Message(b"", page)
            else:
                raise OSError(f"{page} gave the HTTP status {status}")
        time.sleep(max(began + _WAIT - time.monotonic(), 0.0))


def _get(address: Address, page: str) -> tuple[int, bytes]:
    deadline, data = time.monotonic() + _PATIENCE, b""
    with closing(http.client.HTTPConnection(*address[1:], timeout=_PATIENCE)) as connection:
        try:
            connection.request("GET", page)
            with connection.getresponse() as reply:
                for part in iter(partial(reply.read1, LONGEST_LINE), b""):
                    if len(data := data + part) > LONGEST_PAGE:
                        break
                    if time.monotonic() > deadline:
                        raise TimeoutError(f"{page} comes too slowly")
                return reply.status, data
        except http.client.HTTPException as error:
            raise OSError(f"{page} is not served by HTTP ({type(error).__name__})") from error
