"""The general solver, through the public API."""

import math
from dataclasses import replace

import numpy as np
import pytest

from fim_planner import CascadeSystem, Grid, InputError, solve_classic, solve_hybrid, solve_table
from fim_planner.model.expectation import FINE
from fim_planner.model.information import information_rates
from fim_planner.table.layout import choose_layout
from rigs.cascades import hybrid_against_classic, observed_order

from helpers import ROOT, coarse, python

PLANE = Grid((-4.0, -4.0), (4.0, 4.0), (41, 41))
SLOPE = CascadeSystem(
    lambda x: np.zeros(2),
    lambda x: np.eye(2),
    lambda x: x @ [[3.0], [-4.0]],
    lambda z: z[:, 0],
    control_bound=0.5,
)


@pytest.mark.parametrize(("accuracy", "order"), [("upwind", 0.9), ("eno2", 1.5), ("weno5", 4.0)])
def test_observed_order(accuracy, order):
    assert observed_order(accuracy) >= order


def test_hybrid_agrees_with_classic_for_a_scalar_z():
    assert hybrid_against_classic((1.0,), 81, 41) <= 0.02


@pytest.mark.parametrize(
    ("norm", "dual", "control"),
    [(2, 5.0, [0.3, -0.4]), (1, 4.0, [0.0, -0.5]), (math.inf, 7.0, [0.5, -0.5])],
)
def test_the_ball_of_controls_gives_its_radius_times_the_dual_norm(norm, dual, control):
    solution = solve_hybrid(replace(SLOPE, control_norm=norm), PLANE, [0.0], 2.0, accuracy="weno5")
    assert solution.value([0.0, 0.0], 2.0) == pytest.approx(0.5 * dual * 2.0**2 / 2, rel=1e-3)
    assert solution.policy([0.3, 0.1], 1.0) == pytest.approx(control, abs=1e-3)


@pytest.mark.parametrize("metric", ["log_det", "trace_inverse"])
def test_the_general_solver_gives_the_aircraft_table(metric):
    scenario = replace(coarse("paper", nodes=(20, 22, 15), symmetry=False), metric=metric)
    aircraft = CascadeSystem(
        drift=lambda x: 25.0 * np.column_stack([np.cos(x[:, 2]), np.sin(x[:, 2]), 0 * x[:, 2]]),
        control_matrix=lambda x: np.array([[0.0], [0.0], [1.0]]),
        accrual=lambda x: information_rates(scenario.information_model(FINE), x)[:, 0],
        metric=metric,
        control_bound=0.05,
    )
    start = scenario.prior.information[0]
    values = solve_hybrid(
        aircraft, choose_layout(scenario).grid, start, 120.0, time_slices=5, cfl=0.9
    ).values
    wanted = solve_table(scenario).values[-1].transpose(1, 2, 0)
    assert np.abs(values[-1] - values[0] - wanted).mean() < 1e-3 * wanted.max()


def test_the_classic_method_refuses_a_grid_that_cannot_fit():
    with pytest.raises(InputError, match=r"1,681,000,000,000 nodes needs [\d,.]+ GB"):
        solve_classic(SLOPE, PLANE, Grid((0,) * 3, (1,) * 3, (1000,) * 3), 1.0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"drift": lambda x: np.zeros(3)}, "drift must return the shape"),
        (
            {"accrual": lambda x: np.full((len(x), 1), np.nan)},
            "accrual returned a value that is not finite",
        ),
        ({"control_norm": 3}, "control_norm"),
        ({"metric": "volume"}, "log_det"),
    ],
)
def test_a_bad_system_is_named(change, message):
    with pytest.raises(InputError, match=message):
        solve_hybrid(replace(SLOPE, **change), PLANE, [0.0], 1.0)


def test_the_rover_example_achieves_its_value_at_the_bright_patch():
    done = python(ROOT / "examples/custom_cascade.py", check=True)
    predicted, achieved, end = (line.split(": ")[1] for line in done.stdout.splitlines())
    assert float(achieved) == pytest.approx(float(predicted), abs=0.03)
    assert np.array(end.split(), float) == pytest.approx([2.0, 1.5], abs=0.2)
