"""Record small searches round one home, and judge their fixes."""

import math

import numpy as np
import yaml
from pyproj import Geod

from fim_planner import load_scenario
from fim_planner.mission.feed import Row
from fim_planner.model.detection import Detection
from fim_planner.model.viewpoint import Viewpoint
from fim_planner.recording.recorded_tracker import RecordedTracker
from fim_planner.recording.recorder import Recorder
from fim_planner.recording.replay import Present
from fim_planner.scenario.site import Site

EARTH, NOON, SECONDS = Geod(ellps="WGS84"), 1.7e9, 30
HOME, MOVED = [60.0, 8.0], [60.002, 8.02]
WALKER, DOG = (60.001, 8.002), (59.998, 7.997)
FINDER = {"type": "bearing", "rate": 1, "noise": 0.03, "detection": {"range": 600}}
RANGER = {"type": "range", "rate": 1, "noise": 5, "offset_sigma": 3, "detection": {"range": 600}}
CAMERA = FINDER | {"type": "line_of_sight"}


def area(west=7.985, **more):
    corners = [(59.99, west), (59.99, 8.015), (60.01, 8.015), (60.01, west)]
    return {"area": [{"latitude": a, "longitude": b} for a, b in corners], **more}


def labelled(*labels):
    source = {"program": "lines", "fields": {"label": "id"}, "targets": list(labels)}
    return [FINDER | {"source": source}]


def saved(folder, **keys):
    scenario = {
        "origin": HOME,
        "aircraft": {"speed": 20, "max_turn_rate": 0.2, "altitude": 100},
        "horizon": 600,
        "prior": area(),
        "sensors": [FINDER],
        "goal": {"radius": 1},
    }
    path = folder / f"scenario {len(list(folder.glob('*.yaml')))}.yaml"
    path.write_text(yaml.safe_dump({k: v for k, v in (scenario | keys).items() if v is not None}))
    return path


def joined(path, node="estimator_node", team="one", search="ridge", aircraft=None):
    recorder = Recorder(load_scenario(path, aircraft))
    recorder.join(node, str(path), None, team, 1e9, search)
    return recorder


def rows_round(path, truths, origin=None, clock=NOON, seed=0):
    """Circle home. `truths` has the latitude and longitude of each target that is detected."""
    scenario, random, rows = load_scenario(path), np.random.default_rng(seed), []
    frame = origin or scenario.origin
    centre = np.array(frame.to_local(*HOME))
    for step in range(SECONDS):
        angle = step / 6 + seed
        x, y = centre + 300 * np.array([math.cos(angle), math.sin(angle)])
        z = scenario.heights.ground_at(x, y) + 100.0
        view = Viewpoint(clock + step, x, y, z, angle + math.pi / 2)
        rows.append(Row(view, range(len(scenario.sensors))))
        for target, truth in truths.items():
            gap = np.append(np.subtract(frame.to_local(*truth), (x, y)), -100.0)
            for index, sensor in enumerate(scenario.sensors):
                exact = {
                    "bearing": [
                        math.remainder(math.atan2(gap[1], gap[0]) - view.heading, math.tau)
                    ],
                    "range": [np.linalg.norm(gap)],
                    "line_of_sight": gap / np.linalg.norm(gap),
                }[sensor.type]
                value = random.normal(exact, sensor.noise)
                rows.append(Row(view, (), Detection(view.time, index, target, value)))
    return rows


def fly(path, truths, events=(), site=None, seed=0, **joining):
    recorder = joined(path, **joining)
    folder, rows = recorder.folder, rows_round(path, truths, seed=seed)
    recorder.set_site(site or Site())
    recorder.add_rows(rows)
    for event in events:
        recorder.add_event(event)
    recorder.close(failed=False)
    return folder


def wait(path, **joining):
    """Record a flight that never leaves the ground."""
    recorder = joined(path, **joining)
    folder = recorder.folder
    recorder.add_rows([Row(Viewpoint(NOON + k, 0.0, 0.0, 100.0, 0.0)) for k in range(3)])
    recorder.close(failed=False)
    return folder


def miss(position, truth):
    return EARTH.inv(position[1], position[0], truth[1], truth[0])[2]


def assert_found(fix, truth, readings=SECONDS):
    assert (fix.used + fix.rejected, fix.consistent) == (readings, True)
    assert miss((fix.latitude, fix.longitude), truth) < 1.3 * fix.semi_major < 45


def resumed(path, folder):
    """Return what the estimator's node would say and publish."""
    scenario = load_scenario(path)
    tracked = RecordedTracker(scenario, scenario.prior, None)
    outcome = tracked.resume(folder, Present(scenario, NOON + 5))
    return outcome, tracked.take([], 1.0, scenario.origin, False)
