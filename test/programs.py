"""Stand-ins for other programs, on loopback, and what they put out."""

import json
import socket
import struct
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

from fim_planner import load_scenario

from helpers import searching, write

PATIENCE = 60.0
NOW = 1.8e9
ONE = "{mean: [0, 0], covariance: [[1e4, 0], [0, 1e4]]}"
CSV, XML, STATUS = "/DOA_value.html", "/doa.xml", "/status.json"
_TYPES = {"uavrt": "signal_strength", "rtl_433": "signal_strength"}


def with_source(folder, program, keys="", prior=ONE, sensor=None):
    """Write and load a scenario whose one sensor reads from a program."""
    sensor = sensor or f"type: {_TYPES.get(program, 'bearing')}"
    source = f"{{program: {program}, {keys}}}"
    text = searching(prior, f"{{{sensor}, rate: 1, noise: 0.1, source: {source}}}")
    return load_scenario(write(folder, text))


def kraken_status(seconds, well=True):
    return json.dumps({"timestamp_ms": round(1e3 * (NOW + seconds)), "daq_ok": well})


def kraken_line(
    stamp, clockwise, confidence=18.0, frequency=434_000_000, length=436, pose=(0, 0, 0)
):
    latitude, longitude, heading = pose
    head = (
        f"{round(1e3 * stamp)}, {clockwise:.1f}, {confidence}, -52.0, {frequency}, UCA, {length}, A"
    )
    place = f"{latitude:.7f}, {longitude:.7f}, {heading}, {heading}, GPS, R, R, R, R"
    return f"{head}, {place}, {', '.join(['1.00'] * 360)} \n"


def kraken_xml(stamp, leftward):
    cells = {
        "TIME": round(1e3 * stamp),
        "FREQUENCY": 434.0,
        "DOA": leftward,
        "CONF": 1800,
        "LATENCY": 436,
    }
    return "<DATA>" + "".join(f"<{key}>{value}</{key}>" for key, value in cells.items()) + "</DATA>"


def pulse(tag, start, snr, *, frequency=150e6, period=2.0, place=0, status=1):
    return struct.pack(
        "<12d", tag, frequency, start, start + period, snr, 1, 0, place, snr, status, 1, 2e-10
    )


def free_port(kind=socket.SOCK_DGRAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def send(port, data):
    with socket.socket(type=socket.SOCK_DGRAM) as outlet:
        outlet.sendto(data if isinstance(data, bytes) else data.encode(), ("127.0.0.1", port))


@contextmanager
def web_server(pages, port=0):
    """Serve what `pages[path]()` returns: text, or else an HTTP status. Yields the port."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            body = pages.get(self.path, lambda: 404)()
            self.send_response(200 if isinstance(body, str) else body)
            self.send_header("Location", "/elsewhere")
            self.end_headers()
            self.wfile.write(body.encode() if isinstance(body, str) else b"")

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", port), Handler) as server:
        server.handle_error = lambda *_: None  # a client hangs up on a page that is too long
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server.server_port
        finally:
            server.shutdown()


def until(done, each=lambda: None):
    deadline = time.monotonic() + PATIENCE
    while not (result := done()):
        assert time.monotonic() < deadline, "it never happened"
        each()
        time.sleep(0.02)
    return result
