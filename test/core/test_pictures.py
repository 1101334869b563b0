"""What rviz and the report draw, and the scenarios that `init` writes."""

import math

import numpy as np
import pytest
import yaml

from fim_planner import load_scenario
from fim_planner.model.belief import Belief
from fim_planner.model.sensor import FieldOfView
from fim_planner.model.sensors import built_in_kinds
from fim_planner.plots.heat import heat_map
from fim_planner.plots.overlay import view_on_ground
from fim_planner.plots.rviz_view import fitted_view
from fim_planner.scenario.shipped import shipped_scenarios


def test_a_downward_view_is_a_circle_and_a_left_bank_swings_it_right():
    view = FieldOfView(0.0, math.pi / 2, math.pi / 4)
    rim = view_on_ground(view, (10.0, 20.0, 1.0), 100.0)
    assert np.hypot(rim[:, 0] - 10, rim[:, 1] - 20) == pytest.approx(100.0)
    banked = view_on_ground(view, (0.0, 0.0, 0.0), 100.0, bank=0.3)[:, 1]
    edges = -100 * np.tan([math.pi / 4 + 0.3, 0.3 - math.pi / 4])
    assert [banked.min(), banked.max()] == pytest.approx(edges)


@pytest.mark.parametrize("own_prior", [True, False])
def test_a_heat_map_is_the_density_with_north_in_rows(own_prior):
    belief = Belief(np.array([[500.0, -70.0]]), np.diag([900.0, 100.0])[None])
    heat = heat_map(belief.as_clouds(), belief if own_prior else load_scenario("paper").prior, 128)
    xs, ys = (side + heat.cell * (np.arange(128) + 0.5) for side in heat.corner)
    exact = np.exp(-((xs - 500) ** 2) / 1800 - (ys[:, None] + 70) ** 2 / 200)
    assert np.abs(heat.levels - exact).max() < 0.06


@pytest.mark.parametrize("name", shipped_scenarios())
def test_the_fitted_view_holds_the_start_and_the_targets_and_shows_a_turn(name):
    scenario = load_scenario(name)
    view = yaml.safe_load(fitted_view(scenario))["Visualization Manager"]["Views"]["Current"]
    middle, reach = view["Focal Point"], view["Distance"] * math.tan(math.pi / 8)
    places = np.vstack([scenario.prior.means[:, :2], scenario.start[:2]]) - (
        middle["X"],
        middle["Y"],
    )
    assert np.abs(places).max() < 0.9 * reach
    outlines = np.vstack([corners for corners, _ in scenario.prior.outlines(0)])
    is_filled = np.ptp(outlines, axis=0).max() > 1.6 * reach  # so that no nearer view holds it
    assert scenario.aircraft.turn_radius > reach / 40 or is_filled


@pytest.mark.parametrize("aircraft", ["fixed_wing", "multirotor"])
@pytest.mark.parametrize("sensor", built_in_kinds())
def test_init_writes_a_search_and_never_over_a_file(cli, tmp_path, sensor, aircraft):
    command = "init", tmp_path / "my.yaml", "--sensor", sensor, "--aircraft", aircraft
    assert cli(*command, "--origin", -33.9, 151.2)[0] == 0
    scenario = load_scenario(tmp_path / "my.yaml")
    assert (scenario.sensors[0].type, scenario.aircraft.kind) == (sensor, aircraft)
    assert (scenario.origin.latitude, scenario.is_search) == (-33.9, True)
    assert "exists, so it is left alone" in cli(*command)[2]
