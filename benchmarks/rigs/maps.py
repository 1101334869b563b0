"""Made-up probability maps, the patterns that people fly over them, and what a track sees."""

import math
from pathlib import Path

import numpy as np
import yaml
from scipy.ndimage import gaussian_filter
from scipy.spatial import cKDTree

from fim_planner.numerics.arrays import Array
from fim_planner.scenario.problem import Scenario

CELL, ALTITUDE, HALF_ANGLE = 30.0, 80.0, 0.4
REACH = ALTITUDE * math.tan(HALF_ANGLE)
MULTIROTOR = {"kind": "multirotor", "speed": 10, "max_turn_rate": 0.5, "altitude": ALTITUDE}
VIEW = {"azimuth": 0.0, "depression": math.pi / 2, "half_angle": HALF_ANGLE, "edge": 0.01}
CAMERA = {"type": "line_of_sight", "rate": 5, "noise": 0.02, "field_of_view": VIEW}


def countryside(seed: int, cells: int = 80, trails: int = 3) -> Array:
    """Return chances (x, y) round a place last seen, with lakes, woods and trails."""
    random, axis = np.random.default_rng(seed), np.linspace(-1.0, 1.0, cells)
    distance = np.hypot(axis[:, None], axis)
    cover = gaussian_filter(random.standard_normal((cells, cells)), cells / 18)
    likes = np.select([cover < -1.1 * cover.std(), cover > 0.8 * cover.std()], [0.0, 0.35], 1.0)
    for course in random.uniform(0.0, math.tau, trails):
        bends = gaussian_filter(random.standard_normal(4 * cells), cells / 4)
        steps = np.exp(1j * (course + 0.5 * bends / bends.std())) / 4
        trail = complex(cells, cells) / 2 + np.cumsum(steps)
        i, j = trail.real.astype(int), trail.imag.astype(int)
        inside = (np.minimum(i, j) >= 0) & (np.maximum(i, j) < cells)
        likes[i[inside], j[inside]] = 4.0
    chances = likes * np.exp(-1.3 * distance) * (distance < 1.0)
    return chances / chances.sum()


def write_map(path: Path, chances: Array, cell: float = CELL) -> None:
    """Write an ESRI ASCII grid whose middle is at x = y = 0."""
    nx, ny = chances.shape
    header = f"ncols {nx}\nnrows {ny}\nxllcorner {-cell * nx / 2}\nyllcorner {-cell * ny / 2}"
    np.savetxt(path, chances.T[::-1], "%.4g", header=f"{header}\ncellsize {cell}", comments="")


def search_of(folder: Path, chances: Array, **keys: object) -> Path:
    """Write a camera's search of a map. A key that is None is left out."""
    write_map(folder / "map.asc", chances)
    usual = {"aircraft": MULTIROTOR, "horizon": 1500, "prior": {"map": "map.asc"}}
    usual |= {"sensors": [CAMERA], "goal": {"radius": 20}, "start": [0, 0, 0]}
    stated = {key: value for key, value in (usual | keys).items() if value is not None}
    (folder / "search.yaml").write_text(yaml.safe_dump(stated), encoding="utf-8")
    return folder / "search.yaml"


def seen(chances: Array, *tracks: Array, reach: float = REACH) -> float:
    """Return the share of a map within reach of some tracks (n, 2 or more), on ninths of a cell."""
    fine = np.kron(chances / chances.sum(), np.full((3, 3), 1 / 9))
    places = (np.argwhere(fine > 0.0) + 0.5 - np.array(fine.shape) / 2) * CELL / 3
    tree = cKDTree(np.vstack([track[:, :2] for track in tracks]))
    return float(fine[fine > 0.0] @ np.isfinite(tree.query(places, distance_upper_bound=reach)[0]))


def spiral(length: float, tightest: float = 0.0) -> Array:
    """It goes straight out to the `tightest` circle that can be flown, and turns there for free."""
    first = math.pi * tightest / REACH
    angles = np.sqrt(first**2 + math.tau * np.arange(0.0, length - tightest, 4.0) / REACH)
    track = np.append(np.arange(0.0, tightest, 4.0), REACH / math.pi * angles)
    track = track * np.exp(1j * (np.pad(angles, (len(track) - len(angles), 0), "edge") - first))
    return np.column_stack([track.real, track.imag])


def lawnmower(length: float, tightest: float = 0.0) -> Array:
    """It mows the square round the start that it has the time for.

    Its turns are square, and take as long as half of the `tightest` circle.
    """
    extra = max(math.pi * tightest - 2 * REACH, 0.0)
    lanes = round((math.sqrt(extra**2 + 8 * REACH * length) - extra) / (4 * REACH))
    ends = [
        (REACH * (lanes - 1) * (-1) ** (k + end), REACH * (2 * k + 1 - lanes))
        for k in range(lanes + 1)
        for end in (0, 1)
    ]
    corners = np.array([(0.0, 0.0), *ends]) @ [1.0, 1j]
    legs = np.abs(np.diff(corners, prepend=0))
    legs[3::2] += extra
    track = np.interp(np.arange(0.0, length, 4.0), np.cumsum(legs), corners)
    return np.column_stack([track.real, track.imag])


def best_pattern(chances: Array, scenario: Scenario, track: Array) -> float:
    """Return what the better pattern sees, if it is as long as a track and turns as it can."""
    aircraft, length = scenario.aircraft, np.hypot(*np.diff(track[:, :2], axis=0).T).sum()
    downwind = aircraft.turn_radius * (1.0 + math.hypot(*scenario.wind) / aircraft.speed) ** 2
    patterns = spiral(length, downwind), lawnmower(length, aircraft.turn_radius)
    return max(seen(chances, pattern) for pattern in patterns)
