"""After a find, the aircraft holds where its sensor still detects the target."""

import math
from dataclasses import replace

import numpy as np
import pytest

from fim_planner.mission.online import OnlinePlanner
from fim_planner.model.aircraft import fly_arc
from fim_planner.model.airspace import Airspace, Circle
from fim_planner.planning.mode import Mode

from helpers import FIELD, FINDER, GOAL, gaussian

TARGET, STEP = np.array([800.0, 600.0]), 0.25


def camera(azimuth, depression, half_angle=0.4):
    view = f"{{azimuth: {azimuth}, depression: {depression}, half_angle: {half_angle}}}"
    return f"{{type: line_of_sight, rate: 1, noise: 0.04, field_of_view: {view}}}"


def holding_track(scenario):
    """Return the poses of the last two minutes of a hold."""
    planner, poses = OnlinePlanner(scenario, refined=True), [(700.0, 500.0, 0.0)]
    planner.believe(gaussian(TARGET, 9.0 * np.eye(2)), None)
    for time in np.arange(0.0, 200.0, STEP):
        poses.append(fly_arc(scenario.motion, poses[-1], planner.steer(time, poses[-1]), STEP))
    assert planner.mode is Mode.HOLD
    return np.array(poses[-round(120 / STEP) :])


def share_in_view(poses, azimuth, depression, half_angle=0.4, altitude=100.0):
    lines = np.column_stack([TARGET - poses[:, :2], np.full(len(poses), -altitude)])
    angles, level = poses[:, 2] + azimuth, math.cos(depression)
    down = np.full(len(poses), -math.sin(depression))
    axes = np.column_stack([level * np.cos(angles), level * np.sin(angles), down])
    return np.mean(
        (lines * axes).sum(axis=1) > math.cos(half_angle) * np.linalg.norm(lines, axis=1)
    )


@pytest.mark.parametrize(
    ("azimuth", "depression", "least"),
    [(0.0, 1.57, 0.08), (0.0, 0.6, 0.08), (1.57, 0.6, 1.0), (-1.57, 0.4, 1.0)],
    ids=["down", "ahead", "left", "right"],
)
@pytest.mark.parametrize("is_fenced", [False, True])
def test_a_camera_sees_the_find_on_every_lap(scenario_of, azimuth, depression, least, is_fenced):
    scenario = scenario_of(FIELD, camera(azimuth, depression), GOAL)
    if is_fenced:  # the target is 300 m from the border
        scenario = replace(scenario, airspace=Airspace((Circle((100, 600), 1000),), margin=59.0))
    poses = holding_track(scenario)
    assert share_in_view(poses, azimuth, depression) >= least
    assert not is_fenced or np.hypot(*(poses[:, :2] - (100, 600)).T).max() < 1000 - 59


@pytest.mark.parametrize(("stand_off", "radius"), [(0.0, 120.0), (100.0, 260.0)])
def test_a_radio_is_circled_tightly_and_only_a_stand_off_widens_that(
    scenario_of, stand_off, radius
):
    airspace = Airspace((Circle((800, 600), 2000),), stand_off=stand_off, margin=80.0)
    poses = holding_track(replace(scenario_of(FIELD, FINDER, GOAL), airspace=airspace))
    assert np.hypot(*(poses[:, :2] - TARGET).T) == pytest.approx(radius, abs=3)


def test_a_camera_keeps_its_stand_off_though_it_then_sees_nothing(scenario_of):
    airspace = Airspace((Circle((800, 600), 2000),), stand_off=80.0)
    poses = holding_track(replace(scenario_of(FIELD, camera(0, 1.57), GOAL), airspace=airspace))
    assert np.hypot(*(poses[:, :2] - TARGET).T).min() > 80
