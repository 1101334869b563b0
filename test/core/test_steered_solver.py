"""The tuned solver against a slow textbook one, and its symmetries against the plain solve."""

import multiprocessing
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from fim_planner import InputError, load_scenario, plan_flight, solve_table
from fim_planner.model.expectation import FINE
from fim_planner.model.information import information_rates
from fim_planner.numerics.packed import unpack
from fim_planner.numerics.threads import thread_team
from fim_planner.planning.policy import place_table, value_at
from fim_planner.solver.march import march
from fim_planner.solver.schemes import SCHEMES
from fim_planner.solver.steered import SteeredStepper
from fim_planner.solver.symmetry import Symmetry
from fim_planner.table.frame import frame_angle, in_frame
from fim_planner.table.layout import choose_layout
from fim_planner.table.solve import steered_system

from helpers import coarse, gaussian, solved


def shifted(field, axis, by):
    index = np.arange(field.shape[axis]) + by
    return np.take(field, index, axis, mode="wrap" if axis == 2 else "clip")


def one_sided(fields, axis, way, accuracy):
    """Return the rises of φ, fields[..., 0], and of all others on the stencils that φ picks."""
    v1, v2, v3, v4, v5 = (
        shifted(fields, axis, way * k) - shifted(fields, axis, way * (k - 1))
        for k in (3, 2, 1, 0, -1)
    )
    if accuracy == "upwind":
        return v3
    if accuracy == "eno2":
        return v3 + np.where((abs(v3 - v2) < abs(v4 - v3))[..., :1], v3 - v2, v4 - v3) / 2
    betas = (
        13 / 12 * (v1 - 2 * v2 + v3) ** 2 + (v1 - 4 * v2 + 3 * v3) ** 2 / 4,
        13 / 12 * (v2 - 2 * v3 + v4) ** 2 + (v2 - v4) ** 2 / 4,
        13 / 12 * (v3 - 2 * v4 + v5) ** 2 + (3 * v3 - 4 * v4 + v5) ** 2 / 4,
    )
    a, b, c = (
        ideal / (beta[..., :1] + 2.5e-9) ** 2 for ideal, beta in zip((1, 6, 3), betas, strict=True)
    )
    return (
        a * (2 * v1 - 7 * v2 + 11 * v3) + b * (5 * v3 + 2 * v4 - v2) + c * (2 * v3 + 5 * v4 - v5)
    ) / (6 * (a + b + c))


def textbook_values(scenario, steps):
    """The hybrid method of lines in NumPy and float64, with whole matrices."""
    local, grid = in_frame(scenario, frame_angle(scenario)), choose_layout(scenario).grid
    prior, accuracy, step = local.prior, scenario.solver.accuracy, scenario.horizon / steps
    shape = (*grid.shape, *prior.covariances.shape)
    rates = information_rates(local.information_model(FINE), grid.points()).reshape(shape)
    headings = grid.axis(2)[:, None]
    velocity = local.aircraft.speed * np.array([np.cos(headings), np.sin(headings)])
    velocity += np.reshape(local.wind, (2, 1, 1))

    def metric(covariances):
        if scenario.metric == "log_det":
            return -np.linalg.slogdet(covariances[..., :2, :2])[1].sum(-1)
        return -np.log((covariances[..., 0, 0] + covariances[..., 1, 1]).sum(-1))

    def absorb(fields, duration):
        before = fields[..., 1:].reshape(shape)
        after = np.linalg.inv(np.linalg.inv(before) + duration * rates)
        return np.concatenate(
            [
                (fields[..., 0] + metric(after) - metric(before))[..., None],
                after.reshape(*grid.shape, -1),
            ],
            -1,
        )

    def euler(fields):
        left, right = (one_sided(fields, 2, way, accuracy) for way in (1, -1))
        slope = left - right
        if accuracy != "upwind":
            near, middle, far = (shifted(fields, 2, k) - shifted(fields, 2, -k) for k in (1, 2, 3))
            slope = 45 * near - 9 * middle + far if accuracy == "weno5" else near
        change = (
            np.where(slope[..., :1] >= 0, left, right)
            * local.aircraft.max_turn_rate
            / grid.spacing[2]
        )
        for axis, speed in enumerate(velocity):
            upwind = np.where(
                speed >= 0, *(one_sided(fields, axis, way, accuracy) for way in (1, -1))
            )
            change += abs(speed) * upwind / grid.spacing[axis]
        return fields + step * change

    fields = np.tile(np.append(0.0, prior.covariances), (*grid.shape, 1))
    for _ in range(steps):
        if accuracy == "upwind":
            fields = absorb(euler(fields), step)
            continue
        fields = absorb(fields, step / 2)
        if accuracy == "eno2":
            fields = (fields + euler(euler(fields))) / 2
        else:
            fields = (fields + 2 * euler((3 * fields + euler(euler(fields))) / 4)) / 3
        fields = absorb(fields, step / 2)
    return fields[..., 0].transpose(2, 0, 1)


def against_textbook(scenario):
    steps = []
    ours = solve_table(scenario, progress=steps.append).values[-1]
    wanted = textbook_values(scenario, len(steps))
    return np.abs(ours - wanted) / wanted.max()


@pytest.mark.parametrize(
    "name", ["paper", "windy", "beacon_offset", "pulse_timing", "five_tags", "a_optimal"]
)
def test_first_order_matches_the_textbook(name):
    scenario = coarse(name, nodes=(14, 17, 11), symmetry=False)
    errors = against_textbook(replace(scenario, wind=(3.0, 1.0), prior=skewed(scenario.prior)))
    assert np.median(errors) < 5e-5
    # Where two turns nearly tie, float32 may take the other, and Φ differs downstream.
    assert errors.max() < 1e-2
    assert errors.mean() < 2e-4


def skewed(prior):
    return prior.mapped(prior.planar_map(np.diag([1.0, 0.8])))


@pytest.mark.slow
@pytest.mark.parametrize("accuracy", ["eno2", "weno5"])
def test_high_orders_match_the_textbook(accuracy):
    scenario = coarse("paper", nodes=(24, 27, 21), symmetry=False, accuracy=accuracy, extent=2000.0)
    weak = replace(scenario.sensors[0], noise=5.0)  # so that Φ never needs mending
    errors = against_textbook(
        replace(
            scenario, sensors=(weak,), wind=(3.0, 1.0), prior=skewed(scenario.prior), horizon=40.0
        )
    )
    assert errors.max() < 5e-3
    assert errors.mean() < 2e-4


@pytest.mark.parametrize("accuracy", SCHEMES)
@pytest.mark.parametrize("name", ["nose_camera", "wide_prior", "beacon_offset"])
def test_the_covariance_stays_positive_definite(name, accuracy):
    scenario = coarse(name, nodes=(31, 31, 24), accuracy=accuracy)
    local, scheme = in_frame(scenario, 0.0), SCHEMES[accuracy]
    with thread_team() as team:
        stepper = SteeredStepper(steered_system(local, choose_layout(scenario), team), scheme, team)
        for state in march(stepper, scheme, scenario.horizon, 9, 0.9):
            entries = np.empty((state.shape[1] - 1, *choose_layout(scenario).shape[1:]), np.float32)
            for field, entry in enumerate(entries, start=1):
                stepper.copy_field(state, field, entry)
            covariances = unpack(np.moveaxis(entries, 0, -1).astype(float))
            assert np.linalg.eigvalsh(covariances).min() > 0


@pytest.mark.parametrize(
    ("name", "accuracy", "symmetry", "tolerance"),
    [
        ("long_ellipse", "upwind", Symmetry(half_turn=True, mirror=True), 0.01),
        ("long_ellipse", "weno5", Symmetry(half_turn=True, mirror=True), 0.02),
        ("pulse_timing", "upwind", Symmetry(half_turn=True, mirror=True), 0.02),
        ("windy", "upwind", Symmetry(mirror=True), 0.01),
        ("moving_target", "upwind", Symmetry(mirror=True), 0.01),
        ("paper", "upwind", Symmetry(half_turn=True, mirror=True, rotation=True), 0.05),
    ],
)
def test_symmetry_gives_the_plain_solve(name, accuracy, symmetry, tolerance):
    folded, plain = (
        coarse(name, nodes=(61, 61, 32), accuracy=accuracy, symmetry=on) for on in (True, False)
    )
    table = solve_table(folded)
    assert table.layout.symmetry == symmetry
    policies = place_table(table, folded), place_table(solve_table(plain), plain)
    poses = np.random.default_rng(0).uniform(-0.5, 0.5, (200, 3)) * [
        table.layout.extent,
        table.layout.extent,
        6.3,
    ]
    ours, wanted = np.array(
        [[value_at(p, tuple(pose), 0.0, folded.horizon) for pose in poses] for p in policies]
    )
    assert np.abs(ours - wanted).mean() < tolerance * wanted.mean()


def test_a_side_camera_has_no_mirror_symmetry():
    scenario = coarse("nose_camera")
    view = replace(scenario.sensors[0].field_of_view, azimuth=1.5)
    scenario = replace(
        scenario,
        sensors=(replace(scenario.sensors[0], field_of_view=view),),
        prior=gaussian([0, 0], np.diag([400, 100])),
    )
    assert choose_layout(scenario).symmetry == Symmetry(half_turn=True)


def test_a_wide_prior_is_blurred_to_the_same_field():
    assert against_textbook(coarse("wide_prior", nodes=(30, 33, 9), symmetry=False)).mean() < 2e-3


def test_the_value_is_close_to_the_gain_that_is_flown():
    scenario, table = solved("paper")
    value = value_at(place_table(table, scenario), scenario.required_start(), 0.0, scenario.horizon)
    assert value == pytest.approx(plan_flight(scenario, table).information_gain, abs=0.3)


def test_the_time_loop_keeps_no_memory_and_makes_no_field():
    sizes = []

    def measure(_):
        sizes.append(tracemalloc.get_traced_memory())
        tracemalloc.reset_peak()

    scenario = coarse("windy", nodes=(101, 101, 32))
    solve_table(replace(scenario, horizon=1.0))
    tracemalloc.start()
    solve_table(scenario, progress=measure)
    tracemalloc.stop()
    assert max(peak for _, peak in sizes[1:]) - sizes[1][0] < 101 * 101 * 4


def total_value(name):
    return float(solve_table(coarse(name)).values.sum())


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_threads_and_forks_give_the_same_table():
    alone = float(solve_table(coarse("windy"), threads=1).values.sum())
    for threads in (3, 4, 9):
        assert float(solve_table(coarse("windy"), threads=threads).values.sum()) == alone
    with ThreadPoolExecutor(4) as threads:
        assert set(threads.map(total_value, ["windy"] * 4)) == {alone}
    with multiprocessing.get_context("fork").Pool(1) as forked:
        assert forked.apply_async(total_value, ["windy"]).get(120) == alone


def test_default_tables_stay_under_100_megabytes():
    for name in ("paper", "windy", "long_ellipse", "five_tags"):
        assert 4 * np.prod(choose_layout(load_scenario(name)).shape) < 100e6


def test_a_table_too_large_is_refused_before_any_work():
    with pytest.raises(InputError, match=r"solver\.nodes.*GB"):
        solve_table(coarse("five_tags", nodes=(2001, 2001, 12), time_slices=2000))
