"""What a launch decides, as far as that needs no `ros2 launch`."""

import json

import pytest
import yaml

from fim_planner import InputError
from fim_planner.launching.arguments import ARGUMENTS, unknown_arguments
from fim_planner.launching.node_files import write_parameters, write_request
from fim_planner.launching.restarts import Restarts
from fim_planner.launching.setup import Setup

from helpers import SMALL, python, with_sensor, write

DEFAULTS = {name: argument.default for name, argument in ARGUMENTS.items()}
PARAMETERS = """\
/**: {ros__parameters: {record_limit: 500, plan_rate: 3}}
planner_node: {ros__parameters: {plan_rate: 2, policy: refined, horizon_mod: receding}}
/uav/sim_node: {ros__parameters: {extra_wind: [3, 0.5]}}
mavlink_bridge: {ros__parameters: {max_bank: 0.5}}
"""


def test_a_node_that_keeps_dying_is_started_ever_less_often_until_it_lasts():
    restarts = Restarts("planner_node")
    assert [restarts.pause_after(-9, 1.0) for _ in range(6)] == [0, 1, 2, 5, 5, 5]
    assert [restarts.pause_after(1, seconds) for seconds in (60.0, 1.0, 1.0)] == [0, 0, 1]


def test_bad_input_ends_a_launch_at_its_start_but_never_in_flight():
    with pytest.raises(InputError, match="planner_node has stopped"):
        Restarts("planner_node").pause_after(2, 1.0)
    restarts = Restarts("planner_node")
    assert [restarts.pause_after(code, 100.0) for code in (0, 2)] == [0, 0]


def test_a_node_with_one_job_is_never_started_again():
    assert Restarts("table_node", one_job=True).pause_after(0, 1.0) is None
    with pytest.raises(InputError, match="table_node has stopped"):
        Restarts("table_node", one_job=True).pause_after(-9, 1.0)


def test_an_argument_beats_the_file_and_the_nearest_section_beats_a_wildcard(tmp_path):
    given = {"params_file": str(write(tmp_path, PARAMETERS)), "namespace": "uav"}
    nodes = Setup(DEFAULTS, given).simulation()
    assert set(nodes) == {"sim_node", "planner_node", "table_node"}
    planner, simulator = nodes["planner_node"], nodes["sim_node"]
    assert (planner["plan_rate"], planner["record_limit"], planner["policy"]) == (2, 500, "refined")
    assert (simulator["extra_wind"], simulator["flight"]) == ("3,0.5", planner["flight"])
    nodes = Setup(DEFAULTS, given | {"policy": "bang_bang", "table": "t.npz"}).planning()
    assert (list(nodes), nodes["planner_node"]["policy"]) == (["planner_node"], "bang_bang")


@pytest.mark.parametrize("launch", [Setup.planning, Setup.simulation, Setup.autopilot])
def test_the_table_node_starts_only_for_a_scenario_with_no_goal(tmp_path, launch):
    with_goal = write(tmp_path, SMALL + "goal: {radius: 30}")
    scenarios = "jammer", str(with_goal), "paper", "wide_prior", "no_such_scenario"
    started = ["table_node" in launch(Setup(DEFAULTS, {"scenario": one})) for one in scenarios]
    assert started == [False, False, True, True, True]


def test_what_would_do_nothing_is_named(tmp_path):
    given = {"params_file": str(write(tmp_path, PARAMETERS)), "time_scale": "5"}
    setup = Setup(DEFAULTS, given)
    clock, simulator, bridge = setup.idle(setup.simulation())
    assert "time_scale is ignored without use_sim_time" in clock
    assert ("/uav/sim_node is ignored" in simulator, "mavlink_bridge is ignored" in bridge) == (
        True,
        True,
    )
    (warning,) = unknown_arguments(
        ["polcy:=refined", "log_level:=debug", "rviz:=true"], ["policy", "rviz"]
    )
    assert "did you mean 'policy'" in warning


@pytest.mark.parametrize("text", ["[1, 2]", "planner_node: {plan_rate: 2}", "a: {"])
def test_a_parameters_file_of_another_shape_is_refused_by_name(tmp_path, text):
    with pytest.raises(InputError, match=r"params_file: .*scenario\.yaml"):
        Setup(DEFAULTS, {"params_file": str(write(tmp_path, text))})


@pytest.mark.parametrize(
    ("given", "required"),
    [
        ({}, (False, False)),
        ({"estimator": "true"}, (True, False)),
        ({"receiver": "true"}, (True, True)),
        ({"receiver": "true", "require_receiver": "false"}, (True, False)),
    ],
)
def test_the_bridge_waits_for_the_nodes_that_are_started_with_it(given, required):
    names = "require_estimator", "require_receiver"
    bridge = Setup(DEFAULTS, given).autopilot(*names)["mavlink_bridge"]
    assert tuple(bridge[name] for name in names) == required


def test_opening_a_launch_warns_if_the_shell_keeps_discovery_local(monkeypatch):
    monkeypatch.delenv("ROS_LOCALHOST_ONLY", raising=False)
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    (warning,) = Setup(DEFAULTS, {"allow_remote": "true"}).idle({})
    assert "ROS_AUTOMATIC_DISCOVERY_RANGE is LOCALHOST" in warning
    assert not list(Setup(DEFAULTS, {}).idle({}))


def test_text_stays_text_in_a_nodes_parameters(tmp_path):
    parameters = {"scenario": "vol à vue: 1", "flight": "007", "frame_id": "no", "record": True}
    file = write_parameters(tmp_path, "planner_node", parameters, restarted=False)
    assert yaml.safe_load(file.read_bytes()) == {"/**": {"ros__parameters": parameters}}


def preflight(folder, **given):
    pytest.importorskip("rclpy", reason="neither ROS nor the ros extra is installed")
    setup = Setup(DEFAULTS, given)
    nodes, program = (
        setup.simulation(),
        "from fim_planner.nodes.preflight import main; exit(main())",
    )
    return nodes, python("-c", program, write_request(folder, setup, nodes))


def test_a_restarted_node_gets_the_scenario_as_it_was_at_the_launch(tmp_path):
    scenario, file = write(tmp_path), write(tmp_path, PARAMETERS, "parameters.yaml")
    nodes, done = preflight(tmp_path, scenario=str(scenario), params_file=str(file))
    assert done.returncode == 0, done.stderr
    assert "horizon_mod is ignored; did you mean 'horizon_mode'" in done.stdout
    scenario.write_text("edited in flight")
    again = write_parameters(tmp_path, "sim_node", nodes["sim_node"], restarted=True)
    with open(json.loads(again.read_text())["/**"]["ros__parameters"]["scenario"]) as copy:
        assert copy.read() == SMALL


def test_the_preflight_refuses_a_bad_parameter_once(tmp_path):
    _, done = preflight(tmp_path, turn_lag="-1")
    assert (done.returncode, done.stderr.count("error: sim_node: parameter turn_lag")) == (2, 1)


def test_a_scenario_with_a_source_starts_the_receiver_unless_it_is_simulated(tmp_path):
    given = {"scenario": str(write(tmp_path, with_sensor("type: range, noise: 1, Source: lines")))}
    assert {"receiver_node", "estimator_node"} <= set(Setup(DEFAULTS, given).planning())
    assert "receiver_node" not in Setup(DEFAULTS, given | {"receiver": "false"}).planning()
    assert "receiver_node" not in Setup(DEFAULTS, {"scenario": "hiker"}).planning()
    assert "receiver_node" not in Setup(DEFAULTS, given).simulation()
    nodes = Setup(DEFAULTS, given | {"receiver": "true"}).simulation()
    assert nodes["sim_node"]["real_sources"] and "record" not in nodes["receiver_node"]
