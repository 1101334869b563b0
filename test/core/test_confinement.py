"""Which middlewares and settings can be confined. test/ros/test_who_can_steer.py has the rest."""

import pytest

from fim_planner import InputError
from fim_planner.nodes.base.confinement import FAST_DDS, allows_remote, require_confinable

from helpers import python, write

TCP_PROFILE = "<transport_descriptor><type>TCPv4</type></transport_descriptor>"


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_only_true_opens_a_node():
    name = "FIM_PLANNER_ALLOW_REMOTE"
    assert not allows_remote({})
    answers = [allows_remote({name: value}) for value in ("", "false", "False", "true", "True")]
    assert answers == [False, False, False, True, True]
    with pytest.raises(InputError, match="must be true or false, not '0'"):
        allows_remote({name: "0"})


def test_an_unknown_middleware_is_refused_by_name():
    with pytest.raises(InputError, match=r"rmw_zenoh_cpp.*allow_remote:=true"):
        require_confinable("rmw_zenoh_cpp", {})


@pytest.mark.parametrize(
    ("name", "over_udp", "over_tcp"),
    [
        ("FASTDDS_BUILTIN_TRANSPORTS", "UDPv4", "LARGE_DATA?max_msg_size=1MB"),
        ("ROS_DISCOVERY_SERVER", "127.0.0.1:11811", "TCPv4:[192.0.2.2]:11811"),
        ("ROS2_EASY_MODE", "", "192.0.2.2"),
        ("FASTRTPS_DEFAULT_PROFILES_FILE", "udp.xml", "tcp.xml"),
        ("FASTDDS_DEFAULT_PROFILES_FILE", "missing.xml", "tcp.xml"),
    ],
)
def test_a_users_own_settings_are_refused_only_if_they_select_tcp(
    tmp_path, name, over_udp, over_tcp
):
    write(tmp_path, TCP_PROFILE, "tcp.xml")
    write(tmp_path, TCP_PROFILE.replace("TCP", "UDP"), "udp.xml")
    require_confinable(FAST_DDS, {name: over_udp})
    require_confinable("rmw_cyclonedds_cpp", {name: over_tcp})  # which does not read them
    with pytest.raises(InputError, match=f"({name}|tcp.xml) makes Fast DDS use TCP"):
        require_confinable(FAST_DDS, {name: over_tcp})


def test_the_profile_that_fast_dds_finds_in_the_working_folder_counts_too(tmp_path):
    write(tmp_path, TCP_PROFILE, "DEFAULT_FASTRTPS_PROFILES.xml")
    with pytest.raises(InputError, match=r"DEFAULT_FASTRTPS_PROFILES\.xml makes"):
        require_confinable(FAST_DDS, {})


def test_a_middleware_with_no_udp_socket_is_not_taken_as_confined():
    program = "from fim_planner.nodes.base.confinement import *; drop_remote_packets()"
    assert "is configured without UDP" in python("-c", program).stderr
