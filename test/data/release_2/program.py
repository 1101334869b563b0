"""A user's program, written for release 02ed930. It must never need to change.

That release made the tables and the flight beside it, and this program's answers in answers.json.
"""

import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import fim_planner as fp

HERE = Path(__file__).parent


def plans(folder):
    scenario, shares = fp.load_scenario(HERE / "narrow.yaml"), []
    fp.save_table(fp.solve_table(scenario, progress=shares.append, threads=1), folder / "new.npz")
    stored, new = fp.load_table(HERE / "narrow.npz"), fp.load_table(folder / "new.npz")
    plan = fp.plan_flight(scenario, stored, policy="refined", start=(-200, 0, 0))
    search = fp.plan_flight(
        fp.load_scenario(HERE / "search.yaml"), fp.load_table(HERE / "search.npz")
    )
    return {
        "progress": shares[-1],
        "gains": [fp.plan_flight(scenario, table).information_gain for table in (stored, new)],
        "refined": [plan.information_gain, plan.metric_gain, plan.times[-1], *plan.poses[0]],
        "shapes": [
            len(plan.poses) - len(plan.turn_rates),
            *plan.covariance.shape,
            *plan.covariances.shape,
        ],
        "chances": [plan.chance_of_fix, search.chance_of_hearing, search.chance_of_fix],
    }


def search(policy):
    scenario, truths = fp.load_scenario(HERE / "search.yaml"), [(700, 600), (250, 450)]
    navigator = fp.Navigator(scenario, policy, table=fp.load_table(HERE / "search.npz"))
    (x, y, heading), random, before = (-200, 100, 0.3), np.random.default_rng(0), navigator.mode
    for time in range(280):
        rate = navigator.steer(time, (x, y, heading), bank=0.0, height=100, listening=True)
        for target, (east, north) in enumerate(truths):
            if math.hypot(east - x, north - y) < 380:
                bearing = math.atan2(north - y, east - x) - heading + 0.1 * random.standard_normal()
                navigator.measure(time, 0, [bearing], target=target)
        x, y = x + 20 * math.cos(heading + rate / 2), y + 20 * math.sin(heading + rate / 2)
        heading += rate
    return {
        "modes": [before, navigator.mode],
        "guarding": navigator.guarding,
        "chances": navigator.chances(),
        "estimates": [
            [
                one.found,
                one.consistent,
                one.cause,
                math.dist(one.mean, truth) < 30,
                one.covariance.shape,
            ]
            for one, truth in zip(map(navigator.estimate, range(2)), truths, strict=True)
        ],
    }


def fixes():
    flight = HERE / "flight"
    return [
        [fix.name, fix.consistent, *fix.mean, fix.semi_major, fix.used, fix.latitude, fix.longitude]
        for located in (fp.locate(flight), fp.locate(flight / "scenario.yaml", flight / "log.csv"))
        for fix in located.targets
    ]


def own_sensor(folder):
    fp.register_sensor("squared", lambda offset, velocity, heading: offset[0] ** 2 + offset[1] ** 2)
    text = (HERE / "narrow.yaml").read_text().replace("line_of_sight", "squared")
    (folder / "own.yaml").write_text(text.replace("noise: 0.04", "noise: 3000"))
    scenario = fp.load_scenario(folder / "own.yaml")
    return fp.plan_flight(scenario, fp.solve_table(scenario), policy="refined").information_gain


def cascade():
    system = fp.CascadeSystem(
        lambda x: 0 * x, lambda x: np.eye(1), lambda x: np.exp(-(x**2)), lambda z: z[:, 0]
    )
    grid, totals = fp.Grid((-3,), (3,), (61,)), fp.Grid((0,), (3,), (16,))
    hybrid, classic = (
        fp.solve_hybrid(system, grid, [0.0], 2.0),
        fp.solve_classic(system, grid, totals, 2.0),
    )
    return [hybrid.value([1.0], 2.0), classic.value([1.0, 0.0], 2.0), *hybrid.policy([1.0], 2.0)]


def command_line():
    arguments = "plan", HERE / "narrow.yaml", "--table", HERE / "narrow.npz", "--json"
    plan = json.loads(subprocess.check_output([sys.executable, "-m", "fim_planner", *arguments]))
    return dict.fromkeys(plan, True)


def refusal():
    try:
        fp.plan_flight(fp.load_scenario("paper"), fp.load_table(HERE / "narrow.npz"))
    except fp.InputError as error:
        return isinstance(error, ValueError)


with tempfile.TemporaryDirectory() as name:
    answers = {
        "plans": plans(Path(name)),
        "searches": [search("refined"), search("bang_bang")],
        "fixes": fixes(),
        "own sensor": own_sensor(Path(name)),
        "cascade": cascade(),
        "command line": command_line(),
        "refusal": refusal(),
    }
print(json.dumps(answers, indent=1, default=lambda number: number.item()))
