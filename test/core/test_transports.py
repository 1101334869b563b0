"""Each way to reach a program, on loopback, when it works and when it does not."""

import math
import os
import socket
import time
from contextlib import contextmanager
from functools import partial

import pytest

from fim_planner.receivers.tap import Tap

from helpers import write
from programs import (
    CSV,
    NOW,
    STATUS,
    free_port,
    kraken_line,
    kraken_status,
    pulse,
    send,
    until,
    web_server,
    with_source,
)


@pytest.fixture
def tap_of(tmp_path):
    @contextmanager
    def follow(*arguments):
        scenario = with_source(tmp_path, *arguments)
        tap = Tap(scenario.sensors[0], scenario.target_labels)
        try:
            yield tap
        finally:
            tap.close()

    return follow


def says(tap, text, each=lambda: None):
    return until(lambda: text in tap.condition().problem and not tap.condition().listening, each)


def test_a_web_page_that_is_down_torn_huge_or_moved_is_named_and_tried_again(tap_of):
    port, pages = free_port(socket.SOCK_STREAM), {STATUS: lambda: kraken_status(time.time() - NOW)}
    with tap_of("krakensdr_doa", f"address: 'http://127.0.0.1:{port}'") as tap:
        says(tap, "Connection refused; trying again")
        with web_server(pages, port):
            for page, problem in (
                (kraken_line(0, 9)[:400], "and a KrakenSDR's line 377"),
                ("9" * 2**22, "longer than the limit of 256 KiB"),
                (302, "HTTP status 302"),
            ):
                pages[CSV] = lambda page=page: page
                says(tap, problem)
            assert tap.drain() == []
            pages[CSV] = lambda: kraken_line(time.time(), 270)
            assert until(tap.drain)[0].values == pytest.approx([math.pi / 2])
            until(lambda: tap.condition().listening)
        says(tap, "trying again")


def test_datagrams_are_taken_on_loopback_only_and_a_taken_port_is_named(tap_of):
    port = free_port()
    with tap_of("uavrt", f"address: 'udp:{port}', timeout: 0.2") as tap:
        assert tap.name == f"uavrt at udp:127.0.0.1:{port}"
        heard = until(tap.drain, lambda: send(port, pulse(2, time.time(), 20, place=1)))
        assert heard[0].values == (20,)
        says(tap, "it has stalled")
        says(tap, "no known layout", lambda: send(port, b"1" * 60001))
        with tap_of("uavrt", f"address: 'udp:{port}'") as second:
            says(second, "in use")


def test_a_tcp_stream_may_tear_a_line_never_end_one_or_hang_up(tap_of):
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = server.getsockname()[1]
        with tap_of("lines", f"address: 'tcp:{port}'") as tap:
            for value in (1, 2):
                with server.accept()[0] as connection:
                    connection.sendall(b"x" * 2**18)
                    says(
                        tap,
                        "a line is longer than the limit",
                        lambda c=connection: c.sendall(b"x" * 2**15),
                    )
                    connection.sendall(b'x\n{"val')
                    time.sleep(0.15)
                    connection.sendall(b'ue": %d}\n{"value": 9' % value)
                    assert [one.values for one in until(tap.drain)] == [(value,)]


def test_a_growing_file_is_followed_from_its_end_and_across_a_replacement(tap_of, tmp_path):
    path = tmp_path / "readings.csv"

    def grow(value, heard):
        with path.open("a") as file:
            file.write(f"\n3,{value}\n")
        heard += [one.values for one in tap.drain()]

    with tap_of("lines", f"address: 'file:{path}'") as tap:
        says(tap, "No such file")
        for value in (1, 2):
            write(tmp_path, "n,value\n1,7\n2,", "new.csv").replace(path)
            heard = []
            until(lambda v=value, h=heard: (v,) in h, partial(grow, value, heard))
            assert (7,) not in heard
    with tap_of("lines", f"address: 'file:{os.devnull}'") as tap:
        says(tap, "neither a file nor a named pipe")


def test_a_serial_port_is_read(tap_of):
    pytest.importorskip("serial", reason="the mavlink extra is not installed")
    ours, theirs = os.openpty()
    with tap_of(
        "lines", f"address: 'serial:{os.ttyname(theirs)},115200', fields: {{value: 2}}"
    ) as tap:
        assert until(tap.drain, lambda: os.write(ours, b"A,0.25\r\n"))[0].values == (0.25,)
        os.close(ours)
        says(tap, "trying again")
    os.close(theirs)
