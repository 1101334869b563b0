"""Who can reach the nodes, over real DDS between two network namespaces.

A confined node is judged beside a control: an opened node that starts after it on the same
computer. The laptop tries both alike, and the test ends when it has got through to the control.
"""

import os
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

pytest.importorskip("rclpy", reason="neither ROS nor the ros extra is installed")
pytest.importorskip("pymavlink", reason="the mavlink extra is not installed")

from fim_planner.nodes.processes import NodeProcesses, loopback_variables
from rigs.probe import PATIENCE

from helpers import SMALL, write
from programs import until

AIRCRAFT, LAPTOP = "192.0.2.1", "192.0.2.2"
RANGE, PEERS, ALLOW = (
    "ROS_AUTOMATIC_DISCOVERY_RANGE",
    "ROS_STATIC_PEERS",
    "FIM_PLANNER_ALLOW_REMOTE",
)
BRIDGE, CONTROL = "/mavlink_bridge", "/control/mavlink_bridge"
GOT_A_MESSAGE = "dropped a target_fix"
UDP_PROFILE = """\
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors><transport_descriptor>
    <transport_id>udp</transport_id><type>UDPv4</type>
  </transport_descriptor></transport_descriptors>
  <participant profile_name="own" is_default_profile="true"><rtps>
    <userTransports><transport_id>udp</transport_id></userTransports>
    <useBuiltinTransports>false</useBuiltinTransports>
  </rtps></participant>
</profiles>
"""


def ip(command):
    done = subprocess.run(["ip", *command.split()], check=True, capture_output=True, text=True)
    return done.stdout


class Computer(NodeProcesses):
    """A network namespace, whose processes have ROS's default settings."""

    def __init__(self, name, domain):
        self.name, self.prefix = f"fim-{os.getpid()}-{name}", []
        ip(f"netns add {self.name}")
        super().__init__(domain)
        self.callback(ip, f"netns delete {self.name}")
        ip(f"-n {self.name} link set lo up")
        for variable in {*loopback_variables(domain), ALLOW} - {"ROS_DOMAIN_ID"}:
            self.environment.pop(variable, None)

    def start(self, command):
        process = super().start(["ip", "netns", "exec", self.name, *self.prefix, *command])
        self.callback(lambda: print(command, self.output(process)))  # pytest shows it on a failure
        return process

    def join_network(self, address):
        ip(f"-n {self.name} address add {address}/24 dev wifi")
        ip(f"-n {self.name} route add default dev wifi")
        # Fast DDS passes over an interface that is not yet running.
        until(lambda: "state UP" in ip(f"-n {self.name} link show wifi"))

    def start_with(self, variables, command):
        return self.start(["env", *(f"{n}={v}" for n, v in variables.items()), *command])

    def start_by_hand(self, node, variables, scenario="paper"):
        namespace, _, executable = node.rpartition("/")
        command = [sys.executable, "-m", "fim_planner.nodes", executable, "--ros-args"]
        command += ["-r", f"__ns:={namespace or '/'}", "-p", f"scenario:={scenario}"]
        port = 14600 + len(self.processes)
        command += ["-p", "record:=false", "-p", f"connection:=udpin:127.0.0.1:{port}"]
        return self.start_with(variables, command)

    def start_client(self, variables, *nodes):
        program = str(Path(__file__).with_name("ros_client.py"))
        client = self.start_with(variables, [sys.executable, program, *nodes])
        self.wait_for(client, "started")
        return client

    def wait_for(self, process, *texts):
        deadline = time.monotonic() + PATIENCE
        while not all(text in self.output(process) for text in texts):
            assert process.poll() is None and time.monotonic() < deadline, self.output(process)
            time.sleep(0.05)


@pytest.fixture
def unconnected(domain):
    """The aircraft's computer and a laptop, before the aircraft has joined the network."""
    if not shutil.which("ip"):
        pytest.skip("iproute2 is not installed")
    with ExitStack() as stack:
        try:
            aircraft = stack.enter_context(Computer("aircraft", domain))
            laptop = stack.enter_context(Computer("laptop", domain))
            ip(f"-n {aircraft.name} link add wifi type veth peer name wifi netns {laptop.name}")
        except subprocess.CalledProcessError as error:
            pytest.skip(f"network namespaces cannot be made here: {error.stderr.strip()}")
        # Two computers share no memory. `ip netns exec` keeps a mount to its own process.
        laptop.prefix = ["sh", "-c", 'mount -t tmpfs tmpfs /dev/shm && exec "$@"', "sh"]
        for computer in (aircraft, laptop):
            ip(f"-n {computer.name} link set wifi up")
        laptop.join_network(LAPTOP)
        yield aircraft, laptop


@pytest.fixture
def computers(unconnected):
    unconnected[0].join_network(AIRCRAFT)
    return unconnected


def wait_for_the_control(aircraft, laptop, remote, variables):
    control = aircraft.start_by_hand(CONTROL, variables | {ALLOW: "true"})
    laptop.wait_for(remote, f"answered {CONTROL}")
    aircraft.wait_for(control, GOT_A_MESSAGE)


@pytest.mark.parametrize(
    ("on_aircraft", "on_laptop"),
    [
        pytest.param({}, {}, id="multicast"),
        # The control shows that LOCALHOST alone lets this laptop in.
        pytest.param({RANGE: "LOCALHOST"}, {PEERS: AIRCRAFT}, id="static peer"),
        pytest.param(
            {RANGE: "SUBNET", PEERS: LAPTOP},
            {RANGE: "LOCALHOST", PEERS: AIRCRAFT},
            id="each names the other",
            marks=pytest.mark.slow,
        ),
        pytest.param(
            {"FASTRTPS_DEFAULT_PROFILES_FILE": "udp.xml"},
            {PEERS: AIRCRAFT},
            id="own profile",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_bridge_obeys_only_its_own_computer_unless_it_is_opened(
    computers, on_aircraft, on_laptop, tmp_path, monkeypatch
):
    aircraft, laptop = computers
    monkeypatch.chdir(write(tmp_path, UDP_PROFILE, "udp.xml").parent)
    remote = laptop.start_client(on_laptop, BRIDGE, CONTROL)
    bridge = aircraft.start_by_hand(BRIDGE, on_aircraft)
    aircraft.wait_for(bridge, "no link")
    wait_for_the_control(aircraft, laptop, remote, on_aircraft)
    assert GOT_A_MESSAGE not in aircraft.output(bridge)

    local = aircraft.start_client({}, BRIDGE)
    aircraft.wait_for(local, f"answered {BRIDGE}")
    aircraft.wait_for(bridge, GOT_A_MESSAGE)
    assert f"answered {BRIDGE}" not in laptop.output(remote)


@pytest.mark.slow
def test_a_network_that_comes_up_after_the_boot_changes_nothing(unconnected):
    (aircraft, laptop), at_boot = unconnected, {RANGE: "LOCALHOST"}
    remote = laptop.start_client({PEERS: AIRCRAFT}, BRIDGE, CONTROL)
    bridge = aircraft.start_by_hand(BRIDGE, at_boot)
    aircraft.wait_for(bridge, "no link")
    aircraft.join_network(AIRCRAFT)
    wait_for_the_control(aircraft, laptop, remote, at_boot)
    assert GOT_A_MESSAGE not in aircraft.output(bridge)
    aircraft.wait_for(aircraft.start_client({}, BRIDGE), f"answered {BRIDGE}")
    aircraft.wait_for(bridge, GOT_A_MESSAGE)


@pytest.fixture
def with_receiver(tmp_path):
    source = f"noise: 4.0, source: {{program: lines, address: 'udp:{AIRCRAFT}:6000'}}"
    return write(tmp_path, SMALL.replace("noise: 4.0", source))


@pytest.mark.slow
def test_the_nodes_that_feed_a_bridge_are_confined_but_a_receivers_own_port_is_not(
    computers, with_receiver
):
    aircraft, laptop = computers
    names = "/planner_node", "/estimator_node", "/receiver_node"
    remote = laptop.start_client({PEERS: AIRCRAFT}, *names, CONTROL)
    *_, receiver = [aircraft.start_by_hand(name, {}, with_receiver) for name in names]
    aircraft.wait_for(aircraft.start_client({}, *names), *(f"answered {name}" for name in names))
    wait_for_the_control(aircraft, laptop, remote, {})
    assert laptop.output(remote).count("answered") == 1

    heartbeat = f"""echo '{{"heartbeat": 1}}' >/dev/udp/{AIRCRAFT}/6000"""
    laptop.start(["bash", "-c", f"while sleep 0.1; do {heartbeat}; done"])
    aircraft.wait_for(receiver, "]: listening")


@pytest.mark.slow
@pytest.mark.usefixtures("installed")
def test_one_argument_opens_a_launch_and_no_variable_does(computers, with_receiver, small):
    aircraft, laptop = computers
    nodes = "mavlink_bridge", "planner_node", "estimator_node", "receiver_node"
    confined, opened = ([f"/{space}/{node}" for node in nodes] for space in ("confined", "opened"))
    remote = laptop.start_client({PEERS: AIRCRAFT}, *confined, *opened)
    launch = ["ros2", "launch", "fim_planner", "autopilot.launch.py", f"table:={small['table']}"]

    arguments = ["namespace:=confined", f"scenario:={with_receiver}"]
    first = aircraft.start_with({ALLOW: "true"}, [*launch, *arguments])
    aircraft.wait_for(first, *(f"[confined.{node}]" for node in nodes))

    text = with_receiver.read_text().replace(":6000", ":6001")
    arguments = ["namespace:=opened", f"scenario:={write(with_receiver.parent, text, '2.yaml')}"]
    aircraft.start([*launch, *arguments, "connection:=udpin:127.0.0.1:14551", "allow_remote:=true"])
    laptop.wait_for(remote, *(f"answered {name}" for name in opened))
    assert GOT_A_MESSAGE not in aircraft.output(first)

    aircraft.wait_for(aircraft.start_client({}, *confined), *(f"answered {n}" for n in confined))
    assert "answered /confined" not in laptop.output(remote)


@pytest.mark.parametrize(
    ("variable", "value", "error"),
    [
        ("ROS_DISCOVERY_SERVER", "TCPv4:[127.0.0.1]:11811", "makes Fast DDS use TCP"),
        (ALLOW, "yes", "must be true or false, not 'yes'"),
    ],
)
def test_a_bridge_that_cannot_be_confined_does_not_start(computers, variable, value, error):
    aircraft, _ = computers
    bridge = aircraft.start_by_hand(BRIDGE, {variable: value})
    assert bridge.wait(PATIENCE) == 2
    assert error in aircraft.output(bridge)
    assert "Traceback" not in aircraft.output(bridge)
