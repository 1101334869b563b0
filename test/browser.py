"""Chromium as a phone, driven over its DevTools protocol on loopback."""

import base64
import itertools
import json
import os
import shutil
import subprocess
import time
import urllib.request
from contextlib import closing, contextmanager

import pytest

WIDTH, HEIGHT = 390, 660

needs_chromium = pytest.mark.skipif(
    not shutil.which("chromium"), reason="Chromium is not installed"
)


class Phone:
    def __init__(self, socket):
        self._socket, self._numbers, self.events = socket, itertools.count(1), []
        self._answer = {}

    def _send(self, method, **params):
        number = next(self._numbers)
        self._socket.send(json.dumps({"id": number, "method": method, "params": params}))
        return number

    def call(self, method, **params):
        number = self._send(method, **params)
        while (reply := json.loads(self._socket.recv())).get("id") != number:
            self.events.append(reply)
            if reply.get("method") == "Fetch.requestPaused":
                request = reply["params"]["requestId"]
                self._send("Fetch.fulfillRequest", requestId=request, **self._answer)
        return reply["result"]

    def answer_requests_with(self, body):
        """Each request of the page is then answered inside the browser, and goes no further."""
        self._answer = {"responseCode": 200, "body": base64.b64encode(body).decode()}
        self.call("Fetch.enable", patterns=[{"urlPattern": "http*"}])

    def value(self, expression):
        reply = self.call("Runtime.evaluate", expression=expression, returnByValue=True)
        return reply["result"].get("value")

    def until(self, expression):
        for _ in range(1200):
            if result := self.value(expression):
                return result
            time.sleep(0.05)
        raise TimeoutError(f"{expression}: {self.events[-5:]}")

    def pinch(self, x, y, gaps):
        for count, gap in enumerate(gaps):
            fingers = [{"x": x + side * gap / 2, "y": y, "id": side + 1} for side in (-1, 1)]
            self.call(
                "Input.dispatchTouchEvent",
                type="touchMove" if count else "touchStart",
                touchPoints=fingers,
            )
        self.call("Input.dispatchTouchEvent", type="touchEnd", touchPoints=[])


@contextmanager
def phone(folder):
    """No name resolves, so nothing leaves the machine."""
    import websocket

    quiet = ["gpu", "quic", "background-networking", "component-update", "sync"]
    command = [
        "chromium",
        "--headless",
        "--no-first-run",
        f"--user-data-dir={folder}",
        "--no-proxy-server",
    ]
    command += [
        "--remote-debugging-port=0",
        "--host-resolver-rules=MAP * ~NOTFOUND , EXCLUDE 127.0.0.1",
    ]
    command += [f"--disable-{name}" for name in quiet] + ["--no-sandbox"] * (os.geteuid() == 0)
    with subprocess.Popen([*command, "about:blank"], stderr=subprocess.DEVNULL) as browser:
        try:
            ports = folder / "DevToolsActivePort"
            while browser.poll() is None and not (ports.exists() and ports.read_text()):
                time.sleep(0.05)
            address = f"http://127.0.0.1:{ports.read_text().split()[0]}/json/new"
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            with direct.open(urllib.request.Request(address, method="PUT")) as reply:
                page = json.load(reply)["webSocketDebuggerUrl"]
            options = {"suppress_origin": True, "http_no_proxy": ["127.0.0.1"]}
            with closing(websocket.create_connection(page, 120, **options)) as socket:
                screen = Phone(socket)
                screen.call(
                    "Emulation.setDeviceMetricsOverride",
                    width=WIDTH,
                    height=HEIGHT,
                    deviceScaleFactor=2,
                    mobile=True,
                )
                screen.call("Emulation.setTouchEmulationEnabled", enabled=True, maxTouchPoints=5)
                for domain in ("Network", "Runtime", "Log"):
                    screen.call(f"{domain}.enable")
                yield screen
        finally:
            browser.terminate()
