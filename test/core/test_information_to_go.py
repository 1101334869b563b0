"""The table along characteristics: its kernels, its policy and its file."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator

from fim_planner import InputError, load_scenario, load_table, plan_flight, save_table, solve_table
from fim_planner.model.aircraft import fly_arc
from fim_planner.model.expectation import COARSE
from fim_planner.model.information import information_rates
from fim_planner.numerics.packed import pack
from fim_planner.planning.policy import place_table, value_at
from fim_planner.scenario.problem import SolverSettings
from fim_planner.solver.arcs import new_scratch, store_to_go
from fim_planner.solver.lane_metric import Blocks
from fim_planner.table.arc_steps import ArcSteps
from fim_planner.table.layout import with_scheme
from rigs.scenarios import random_scenario

from helpers import DATA, SMALL, coarse, gaussian, solved, write

FORGETFUL = """
aircraft: {speed: 17, max_turn_rate: 0.2, altitude: 90}
horizon: 100
prior: {mean: [0, 0], covariance: [[400, 0], [0, 400]]}
sensors: [{type: range, rate: 2, noise: 8}]
start: [-300, 120, 0.4]
"""


def shortfall(scenario, table=None):
    table = table or solve_table(scenario)
    best, flown = (plan_flight(scenario, table, policy=name) for name in ("refined", "bang_bang"))
    return best.metric_gain - flown.metric_gain


@given(st.integers(0, 999), st.integers(1, 7), st.sampled_from([(2, 2), (3, 2), (5, 4), (4, 0)]))
def test_the_stored_flights_are_float16_and_their_metric_is_numpys(seed, count, shape):
    (size, scored), random = shape, np.random.default_rng(seed)
    roots = 5 * random.standard_normal((2, 4, count, size, size + 3))
    in_hand, onward = roots @ roots.swapaxes(-1, -2)
    bases, flights = (np.float32(pack(z).reshape(4, -1).T.copy()) for z in (in_hand, onward))
    node, blocks = np.vstack([0 * flights[:1], flights]), Blocks(count, size, scored)
    halves = np.empty(node.shape, np.float16)
    store_to_go(blocks, bases, node[None], halves.view(np.uint16)[None, None], new_scratch(blocks))
    assert halves[1:] == pytest.approx(flights, rel=5e-4, abs=1e-4)
    covariances = np.linalg.inv(in_hand + onward)
    if scored:
        minus_metric = np.linalg.slogdet(covariances[..., :scored, :scored])[1].sum(axis=1)
    else:
        minus_metric = np.log(np.trace(covariances[..., :2, :2], axis1=2, axis2=3).sum(axis=1))
    assert halves[0] == pytest.approx(minus_metric, rel=1e-3, abs=5e-3)


def test_with_a_linear_metric_it_is_textbook_dynamic_programming():
    """Under a very narrow prior, the gain is tr(P ∫ Q), and the information in hand is nothing."""
    scenario = coarse("windy", accuracy="characteristics", nodes=(15, 15, 12), symmetry=False)
    scenario = replace(scenario, prior=gaussian([0, 0], np.diag([0.4, 0.1])), horizon=20.0)
    table, model = solve_table(scenario), scenario.information_model(COARSE)
    grid, pace = table.layout.grid, ArcSteps.of(scenario, 12, 5)
    axes = [grid.axis(0), grid.axis(1), np.linspace(0, math.tau, 13)]
    values, rates = np.zeros(grid.shape), scenario.aircraft.max_turn_rate * np.array([-1, 0, 1])
    moves = []
    for rate in rates:
        middles, ends = (
            np.array([fly_arc(scenario.motion, pose, rate, time) for pose in grid.points()])
            for time in (pace.duration / 2, pace.duration)
        )
        ends = np.column_stack([np.clip(ends[:, :2], *axes[0][[0, -1]]), ends[:, 2] % math.tau])
        gains = np.einsum(
            "ij,ntji->n", scenario.prior.covariances[0], information_rates(model, middles)
        )
        moves.append((ends, pace.duration * gains))
    for _ in range(pace.steps):
        later = RegularGridInterpolator(axes, np.concatenate([values, values[..., :1]], axis=2))
        values = np.max([gains + later(ends) for ends, gains in moves], axis=0).reshape(grid.shape)
    assert table.values[-1] == pytest.approx(values.transpose(2, 0, 1), abs=0.02 * values.max())


@pytest.mark.parametrize("name", ["camera", "long_ellipse", "windy"])
def test_symmetries_leave_the_values_alone(name):
    poses = np.random.default_rng(0).uniform([-300, -300, -3], [300, 300, 3], (40, 3))
    values = []
    for symmetry in (True, False):
        scenario = coarse(name, accuracy="characteristics", nodes=(41, 41, 24), symmetry=symmetry)
        policy = place_table(solve_table(scenario), scenario)
        values.append([value_at(policy, tuple(pose), 0.0, scenario.horizon) for pose in poses])
    assert values[0] == pytest.approx(values[1], abs=0.06)


def test_the_policy_remembers_what_it_has_collected(tmp_path):
    scenario = load_scenario(write(tmp_path, FORGETFUL))
    table = solve_table(scenario)
    assert plan_flight(scenario, table).information_gain > 12.72
    assert plan_flight(scenario, replace(table, to_go=None)).information_gain < 12.6


@pytest.mark.parametrize(
    "name", ["pulse_timing", pytest.param("five_tags", marks=pytest.mark.slow)]
)
def test_it_comes_near_the_refined_flight_with_more_unknowns(name):
    assert shortfall(*solved(name)) < 0.5


@pytest.mark.slow
def test_it_comes_near_the_refined_flight_on_random_scenarios():
    shortfalls = [shortfall(random_scenario(seed)) for seed in range(100, 130)]
    assert np.mean(shortfalls) < 0.09
    assert np.max(shortfalls) < 0.35


def test_differences_serve_where_arcs_do_not_fit_or_the_grid_is_given(tmp_path):
    free = load_scenario(write(tmp_path, SMALL.partition("solver")[0]))
    cases = [
        free,
        replace(free, horizon=2.0),
        replace(free, solver=SolverSettings(nodes=(9, 9, 8))),
    ]
    assert [with_scheme(case).solver.accuracy for case in cases] == [
        "characteristics",
        "upwind",
        "upwind",
    ]


def test_a_table_of_format_2_opens_whole_and_flies(tmp_path):
    table, scenario = load_table(DATA / "format_2.npz"), load_scenario(DATA / "format_2.yaml")
    save_table(table, tmp_path / "again")
    with np.load(DATA / "format_2.npz") as stored, np.load(tmp_path / "again") as again:
        assert all(np.array_equal(stored[name], again[name]) for name in ("values", "outlook"))
    assert plan_flight(scenario, table).information_gain == pytest.approx(
        plan_flight(scenario, solve_table(scenario)).information_gain, abs=0.05
    )


def test_an_outlook_that_does_not_fit_its_grid_is_refused(tmp_path):
    table = load_table(DATA / "format_2.npz")
    short = replace(table.to_go, halves=table.to_go.halves[1:])
    save_table(replace(table, to_go=short), tmp_path / "short")
    with pytest.raises(InputError, match="the outlook does not match the grid"):
        load_table(tmp_path / "short")
