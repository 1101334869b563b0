"""The closed loop: it never fails, it plans for its stated reasons, and it survives its faults."""

import math
from dataclasses import replace

import numpy as np
import pytest

from fim_planner import Navigator, load_scenario, solve_table
from fim_planner.mission.loop import Loop
from fim_planner.mission.online import OnlinePlanner
from fim_planner.mission.replanning import Replanner
from fim_planner.model.detection import Detection
from fim_planner.planning.mode import Mode
from fim_planner.planning.search.silent_flight import SilentFlight
from fim_planner.sim.airframe import Airframe
from fim_planner.sim.faults import Faults
from fim_planner.sim.mission import Disturbance, fly_mission
from fim_planner.sim.pilots import Baseline
from fim_planner.sim.receiver import Receiver, draw_targets
from rigs.scenarios import any_scenario

from helpers import SMALL, gaussian, searching, sized, solved, write

FIELD = "{area: [[0, 0], [1600, 0], [1600, 1200], [0, 1200]]}"
FINDER = "{type: bearing, rate: 1, noise: 0.1, detection: {range: 350}}"


def fly_unevenly(scenario, policy, random, seconds):
    """Return the commands for poses at 1 to 50 Hz, with jitter, repeats and gaps."""
    navigator = Navigator(scenario, policy, table=solve_table(scenario))
    faults = {"false_alarms": 0.3, "floor": 300.0, "hold": 3.0, "late": 1.5, "reach": 0.5}
    faults |= {"compass": 0.1, "mount": 0.05, "shadow": 4.0, "walk": 1.0, "astray": 900.0}
    some = {name: size for name, size in faults.items() if random.random() < 0.15}
    world = Disturbance(random.uniform(0, 2), tuple(random.uniform(-2, 2, 2)), Faults(0.05, **some))
    airframe = Airframe(world.motion(scenario), scenario.start, world.turn_lag)
    receiver = Receiver(scenario, draw_targets(scenario, random), random, world.faults)
    period, epoch = 1 / random.choice([1, 1, 2, 5, 10, 50]), random.choice([0.0, 1.7e9])
    time, commands = 0.0, []
    while time < seconds:
        commands.append(navigator.steer(epoch + time, airframe.pose, airframe.bank))
        for heard in receiver.measure(airframe.viewpoint(time, scenario.heights.altitude)):
            navigator.measure(epoch + time, heard.sensor, heard.value, heard.target)
        step, luck = period * random.uniform(0.5, 1.5), random.random()
        step = random.uniform(1, 8) if luck < 0.02 * period else 0.0 if luck > 0.98 else step
        if step:
            airframe.step(commands[-1], step)
        time += step
    for target in range(scenario.prior.targets):
        assert np.linalg.eigvalsh(navigator.estimate(target).covariance)[0] > 0
    assert all(0 <= chance <= 1 for chance in navigator.chances() or ())
    return np.array(commands)


@pytest.mark.parametrize("seed", sized(range(600), quick=12, slow=120))
def test_the_navigator_never_fails_or_leaves_its_limit_in_a_random_scenario(seed, caplog):
    scenario, random = any_scenario(seed), np.random.default_rng(seed)
    policy = ("refined", "bang_bang")[seed // 6 % 2]
    commands = fly_unevenly(scenario, policy, random, scenario.horizon + 10)
    assert np.abs(commands).max() <= scenario.aircraft.max_turn_rate
    assert "failed" not in caplog.text  # a fault that it survived is still a fault


@pytest.mark.parametrize("seed", range(3))
def test_a_camera_on_the_body_can_be_steered_once_a_second(seed, caplog):
    scenario = load_scenario("hiker")
    navigator, airframe = Navigator(scenario), Airframe(scenario.motion, scenario.start, 0.3 * seed)
    for time in range(150):
        airframe.step(rate := navigator.steer(time, airframe.pose, airframe.bank), 1.0)
        assert abs(rate) <= scenario.aircraft.max_turn_rate
    assert "failed" not in caplog.text


def test_a_flight_leaves_its_scenario_as_it_was(tmp_path):
    scenario = load_scenario(write(tmp_path, searching(FIELD, FINDER, horizon=200)))
    planner, prior = OnlinePlanner(scenario, solve_table(scenario), refined=True), scenario.prior
    fly_mission(scenario, planner, 1)
    assert not scenario.needs_search(planner.belief)
    assert planner.scenario is scenario
    assert (scenario.prior, scenario.is_search, prior.clouds) == (prior, True, ())
    assert prior.means[0] == pytest.approx([800, 600])


def plan_times(planner, beliefs, pushed_at=None):
    """Return when a planner that is given beliefs at some times makes its plans."""
    airframe, times = Airframe(planner.scenario.motion, planner.scenario.start), []
    for time in np.arange(0.0, 7.0, 0.5).tolist():
        if time == pushed_at:
            x, y, heading = airframe.pose
            airframe.pose = x, y + planner.scenario.aircraft.turn_radius, heading
        airframe.step(planner.steer(time, airframe.pose), 0.5)
        times += [time] * (planner.plan.request.time == time)
        if time in beliefs:
            planner.believe(beliefs[time], time)
    return times


@pytest.mark.parametrize(
    ("mean", "variance", "expected"),
    [(5, 80, [0, 3, 6]), (15, 100, [0, 1.5, 4.5]), (0, 20, [0, 1.5, 4.5]), (0, 500, [0, 1.5, 4.5])],
    ids=["little news", "moved", "narrowed", "widened"],
)
def test_it_plans_at_its_period_and_at_once_on_a_marked_change(mean, variance, expected):
    planner = OnlinePlanner(*solved("paper"))
    belief = gaussian(planner.belief.means[0] + (mean, 0), variance * np.eye(2))
    assert plan_times(planner, {1.0: belief}) == expected


def test_it_plans_at_once_when_the_aircraft_has_left_its_plan():
    assert plan_times(OnlinePlanner(*solved("paper")), {}, pushed_at=2.0) == [0, 2, 5]


def test_a_new_contact_starts_a_plan_though_the_belief_is_the_same(tmp_path):
    scenario = load_scenario(write(tmp_path, searching(FIELD, FINDER, "goal: {radius: 25}")))
    (cloud,) = scenario.prior.as_clouds()
    silent, heard = (
        replace(scenario.prior, clouds=(replace(cloud, heard=h),)) for h in (False, True)
    )
    planner = OnlinePlanner(scenario, refined=True)
    assert plan_times(planner, {1.0: silent, 2.0: heard}) == [0, 2.5, 6.5]


def test_a_deadline_that_is_not_reached_changes_no_plan(tmp_path):
    search = load_scenario(write(tmp_path, searching(FIELD, FINDER, "goal: {radius: 25}")))
    for scenario, table in ((search, None), solved("nose_camera")):
        planner = OnlinePlanner(scenario, table, refined=True)
        planner.command(0.0, scenario.start)
        request = planner.request()
        free, timed = (Replanner().replan(request, end).controls for end in (math.inf, 1e18))
        assert np.array_equal(free.turn_rates, timed.turn_rates)


def test_a_foreseen_silence_fades_a_belief_as_a_real_one_does(tmp_path):
    scenario = load_scenario(write(tmp_path, searching(FIELD, FINDER)))
    loop, airframe = Loop(scenario, Baseline(scenario)), Airframe(scenario.motion, scenario.start)
    times, poses = np.arange(0.0, 60.5, 0.5), []
    for time in times.tolist():
        poses.append(airframe.pose)
        airframe.step(loop.steer(airframe.viewpoint(time, 100.0)), 0.5)
    foreseen = SilentFlight(scenario, scenario.prior)
    for part in (slice(0, 41), slice(40, None)):
        foreseen.fly(times[part], np.array(poses)[part])
    (cloud,), real = foreseen.belief.clouds, loop.estimator.posterior(60.0)
    assert math.dist(real.means[0], scenario.prior.means[0]) > 150
    assert cloud.mean == pytest.approx(real.means[0], abs=8)


def broken(*_):
    raise ZeroDivisionError("a bug")


@pytest.mark.parametrize(
    ("part", "fault", "job", "mode"),
    [
        ("steering.Steering.rate", broken, "steering", Mode.FAULT),
        ("steering.Steering.rate", lambda *_: (math.nan, Mode.TABLE), "steering", Mode.FAULT),
        ("steering.Steering.rate", lambda *_: (7.0, Mode.TABLE), "steering", Mode.FAULT),
        ("safety.Guard.protect", broken, "the guard", Mode.FAULT),
        ("replanning.Replanner.replan", broken, "planning", Mode.TABLE),
    ],
)
def test_a_fault_is_named_keeps_to_the_airspace_and_is_recovered_from(
    tmp_path, monkeypatch, part, fault, job, mode
):
    fence = "airspace: {keep_in: {centre: [0, 0], radius: 600}}"
    scenario = load_scenario(write(tmp_path, SMALL + fence))
    planner = OnlinePlanner(scenario, solve_table(scenario), refined=True, receding=True)
    airframe, times = Airframe(scenario.motion, scenario.start, 1.0), iter(np.arange(0, 999, 0.5))

    def fly(seconds):
        for _ in range(2 * seconds):
            airframe.step(rate := planner.steer(float(next(times)), airframe.pose), 0.5)
            assert abs(rate) <= 0.2
            assert math.hypot(*airframe.pose[:2]) < 600

    fly(3)
    with monkeypatch.context() as patch:
        patch.setattr(f"fim_planner.mission.{part}", fault)
        fly(80)
        assert (planner.mode, planner.fault.partition(" failed: ")[0]) == (mode, job)
    fly(3)
    assert (planner.mode, planner.fault) == (Mode.REFINED, "")


def test_of_many_targets_a_heard_one_is_told_at_once_and_a_silent_one_within_seconds(tmp_path):
    scenario = load_scenario(write(tmp_path, searching(f"[{', '.join([FIELD] * 17)}]", FINDER)))
    pilot, airframe = Baseline(scenario), Airframe(scenario.motion, scenario.start)
    loop, means = Loop(scenario, pilot), set()
    for time in np.arange(0.0, 12.5, 0.5).tolist():
        airframe.step(loop.steer(airframe.viewpoint(time, 100.0)), 0.5)
        means.add(pilot.belief.means[3, 0])
    assert len(means) == 4  # the prior's, and those at 1, 5 and 9 s
    for time, value in ((11.0, 0.49), (11.5, 0.51), (12.0, 0.5)):
        if not loop.estimator.targets[3].in_contact(12.0):
            loop.detect(Detection(time, 0, 3, np.array([value])))
    assert pilot.belief.means[3] == pytest.approx(loop.estimator.posterior(12.0).means[3])
    assert [cloud.heard for cloud in pilot.belief.clouds].count(True) == 1
