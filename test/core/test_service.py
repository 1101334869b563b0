"""`fim-planner service`, with stand-ins for ros2, systemctl and loginctl."""

import os
import shutil
import subprocess

import pytest

from helpers import write

AWKWARD = 'my "100%" $HOME\\ é.yaml'


@pytest.fixture
def unit(tmp_path, monkeypatch):
    for name in ("ros2", "systemctl", "loginctl"):
        write(tmp_path, f'#!/bin/sh\necho {name} "$@" >> calls\n', name).chmod(0o755)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    return tmp_path / "systemd/user/fim-planner.service"


def test_one_command_sets_it_up_for_boot_and_another_removes_it(cli, unit, tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_DOMAIN_ID", "7")
    monkeypatch.setenv("SOME_PASSWORD", "secret")
    assert cli("service", "hiker", "search_area:=fence")[0] == 0
    text = unit.read_text()
    assert 'autopilot.launch.py "scenario:=hiker" "search_area:=fence"\n' in text
    assert ('Environment="ROS_DOMAIN_ID=7"' in text, "secret" in text) == (True, False)
    assert cli("service", "--remove")[0] == 0
    assert not unit.exists()
    assert (tmp_path / "calls").read_text().splitlines() == [
        "systemctl --user daemon-reload",
        "systemctl --user enable fim-planner.service",
        "loginctl enable-linger",
        "systemctl --user restart fim-planner.service",
        "systemctl --user disable --now fim-planner.service",
    ]


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_accepts_the_unit_whatever_the_names_in_it(cli, unit, tmp_path):
    write(tmp_path, name=AWKWARD)
    assert cli("service", AWKWARD, "search:=a\nExecStartPre=/nowhere")[0] == 0
    assert r'"scenario:=my \x22100%%\x22 $$HOME\x5c \xc3\xa9.yaml"' in unit.read_text()
    done = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert (done.returncode, unit.name in done.stderr) == (0, False), done.stderr


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        ([], "give a scenario"),
        (["missing.yaml"], "missing.yaml"),
        (["hiker", "buttons=true"], "expected NAME:=VALUE"),
        (["hiker", "button:=true"], "buttons"),
        (["hiker", "time_scale:=2"], "no argument 'time_scale'"),
        (["hiker", "map_marker:=flag"], "must be one of photo"),
    ],
)
def test_a_mistake_is_named_now_and_not_at_boot(cli, unit, arguments, error):
    code, _, said = cli("service", *arguments)
    assert (code, error in said, unit.exists()) == (2, True, False)


def test_a_refusal_to_linger_says_what_to_do(cli, unit, tmp_path):
    write(tmp_path, "#!/bin/sh\necho Access denied >&2; exit 1", "loginctl")
    code, _, said = cli("service", "hiker")
    assert (code, "Access denied); run: sudo loginctl" in said) == (2, True)


def test_one_argument_opens_it_to_other_computers(cli, unit, monkeypatch):
    monkeypatch.delenv("ROS_AUTOMATIC_DISCOVERY_RANGE", raising=False)
    monkeypatch.delenv("ROS_LOCALHOST_ONLY", raising=False)
    monkeypatch.setenv("ROS_DISTRO", "humble")
    assert cli("service", "hiker", "allow_remote:=true")[0] == 0
    assert '"allow_remote:=true"' in unit.read_text()
    assert "LOCALHOST" not in unit.read_text()
    assert cli("service", "hiker", "allow_remote:=true", "allow_remote:=false")[0] == 0
    assert "RANGE=LOCALHOST" in unit.read_text()


def test_a_middleware_that_cannot_be_confined_is_named_now(cli, unit, monkeypatch):
    monkeypatch.setenv("RMW_IMPLEMENTATION", "rmw_zenoh_cpp")
    code, _, said = cli("service", "hiker")
    assert (code, "rmw_zenoh_cpp" in said, unit.exists()) == (2, True, False)
    assert cli("service", "hiker", "allow_remote:=true")[0] == 0
