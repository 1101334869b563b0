"""Random hills, aircraft and weather, and flights over them that try to reach the ground.

The real hills are cut from the USGS model of the Jacksboro fault that Matplotlib ships.
"""

import math
import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml
from scipy.ndimage import gaussian_filter, map_coordinates

from fim_planner import InputError, Navigator, load_scenario
from fim_planner.mission.homing import Homing
from fim_planner.mission.safety import Safety
from fim_planner.model.airspace import clearances, escape_radius
from fim_planner.numerics.arrays import Array
from fim_planner.planning.airspace.high_ground import highest_within
from fim_planner.planning.guidance import homing_rate
from fim_planner.scenario.problem import Scenario
from fim_planner.sim.airframe import Airframe

STEP = 0.5
HALF_SIDE = 3000.0
PILOTS = "summit", "valley", "wild", "outward", "home", "summit", "wild"
_PLANNED = 25  # one flight in so many is a real search


class Hills(NamedTuple):
    """Centred on x = y = 0, and read without the package's help."""

    values: Array
    cell: float

    @property
    def corner(self) -> Array:
        return -self.cell * (np.array(self.values.shape) - 1) / 2

    def at(self, places: Array) -> Array:
        cells = (np.atleast_2d(places)[:, :2] - self.corner) / self.cell
        return map_coordinates(self.values, cells.T, order=1, mode="nearest")

    def write(self, path: Path) -> Path:
        (nx, ny), (west, south) = self.values.shape, self.corner
        header = (
            f"ncols {nx}\nnrows {ny}\nxllcenter {west}\nyllcenter {south}\ncellsize {self.cell}"
        )
        np.savetxt(
            path, np.nan_to_num(self.values.T[::-1], nan=-9999), "%g", header=header, comments=""
        )
        return path

    def ray_loss(self, target: Array, aircraft: Array, frequency: float | None) -> float:
        """Return the dB lost over the worst ridge, by ITU-R P.526. Light is cut off."""
        span = math.dist(target[:2], aircraft[:2])
        along = np.arange(self.cell / 2, span - 1.0, self.cell / 8)
        ray = target + np.outer(along / span, aircraft - target)
        excess = self.at(ray) - ray[:, 2] if len(along) else np.zeros(0)
        if frequency is None:
            return math.inf if (excess > 0.0).any() else 0.0
        zones = excess * np.sqrt(2.0 * frequency / 299_792_458.0 * span / (along * (span - along)))
        worst = zones.max(initial=-9.0) - 0.1
        return max(6.9 + 20.0 * math.log10(math.hypot(worst, 1.0) + worst), 0.0)


def hills_of(height: object, cell: float = 40.0, half_side: float = HALF_SIDE) -> Hills:
    """`height` is a function of arrays x and y."""
    axis = cell * np.arange(-round(half_side / cell), round(half_side / cell) + 1)
    x, y = np.meshgrid(axis, axis, indexing="ij")
    return Hills(np.round(height(x, y) + 0.0 * x, 1), cell)


@cache
def _jacksboro() -> Array:
    from matplotlib.cbook import get_sample_data

    return np.load(get_sample_data("jacksboro_fault_dem.npz", asfileobj=False))["elevation"]


def real_hills(random: np.random.Generator, half_side: float = HALF_SIDE) -> Hills:
    """Its cells are about 80 m, and some of these are squeezed to be steeper still."""
    cell = float(random.choice([50.0, 80.0]))
    side, model = 2 * round(half_side / cell) + 1, _jacksboro()
    model = np.pad(model, [(0, max(side + 1 - n, 0)) for n in model.shape], "reflect")
    i, j = (random.integers(n - side) for n in model.shape)
    return Hills(model[i : i + side, j : j + side].astype(float), cell)


def made_up_hills(random: np.random.Generator) -> Hills:
    """Rolling ground, with cliffs, spires or a canyon."""
    cell, places = float(random.choice([20.0, 30.0, 60.0])), random.uniform(-1500, 1500, (6, 2))

    def height(x: Array, y: Array) -> Array:
        noise = gaussian_filter(random.standard_normal(x.shape), random.uniform(150, 500) / cell)
        ground = random.uniform(-200, 2500) + random.uniform(10, 120) * noise / noise.std()
        across = math.cos(angle := random.uniform(0, math.tau)) * x + math.sin(angle) * y
        if (kind := random.integers(4)) == 1:
            ground += random.uniform(80, 400) * (across > random.uniform(-800, 800))
        for east, north in places[: 6 * (kind == 2)]:
            spread = random.uniform(cell, 300)
            ground += random.uniform(100, 500) * np.exp(
                -((np.hypot(x - east, y - north) / spread) ** 2)
            )
        if kind == 3:
            ground -= random.uniform(150, 400) * np.exp(-((across / random.uniform(150, 500)) ** 4))
        return ground

    return hills_of(height, cell)


def _description(random: np.random.Generator) -> dict:
    winged = random.random() < 0.6
    speed = random.uniform(14, 30) if winged else random.uniform(6, 15)
    turn_rate = (
        9.81 * math.tan(random.uniform(0.3, 0.6)) / speed if winged else random.uniform(0.2, 0.5)
    )
    clearance, wind = random.uniform(15, 60), winged * speed * random.uniform(-0.2, 0.2, 2)
    altitude = clearance + random.uniform(10, 100)
    aircraft = {"kind": "fixed_wing" if winged else "multirotor", "speed": speed}
    aircraft |= {"max_turn_rate": turn_rate, "altitude": altitude}
    aircraft["max_climb_rate"] = random.uniform(1, 5) * (random.random() < 0.8)
    terrain = {"file": "hills.asc", "clearance": clearance}
    if random.random() < 0.25:
        terrain["ceiling"] = altitude + random.uniform(15, 120)
    square = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    description = {"aircraft": aircraft, "terrain": terrain, "wind": wind.tolist()}
    if random.random() < 0.3:
        wall = {"centre": random.uniform(-900, 900, 2).tolist(), "radius": random.uniform(50, 400)}
        description["airspace"] = {"keep_in": (1900 * square).tolist(), "keep_out": [wall]}
    return description | {
        "horizon": 400,
        "prior": {"area": (1400 * square).tolist()},
        "sensors": [{"type": "bearing", "rate": 1, "noise": 0.1, "detection": {"range": 700}}],
        "goal": {"radius": 30},
        "start": [*random.uniform(-1300, 1300, 2).tolist(), random.uniform(-math.pi, math.pi)],
    }


def random_world(seed: int, folder: Path) -> tuple[Hills, Scenario, float]:
    """Return hills, a scenario, and a z at its start from which a level circle is open."""
    random = np.random.default_rng([seed, 526])
    hills = real_hills(random) if seed % 2 else made_up_hills(random)
    hills.write(folder / "hills.asc")
    while True:
        (folder / "hills.yaml").write_text(yaml.safe_dump(_description(random)))
        try:
            scenario = load_scenario(folder / "hills.yaml")
        except InputError as error:
            assert "no room to turn" in str(error) or "no height" in str(error), error
            continue
        (x, y, _), terrain, heights = scenario.start, scenario.terrain, scenario.heights
        room = 2.0 * escape_radius(scenario.motion) + 4.0 * scenario.aircraft.speed
        if (
            scenario.airspace
            and clearances(scenario.airspace.borders, np.array([[x, y]]))[0] < room
        ):
            continue
        least = highest_within(terrain.relief.tops, x, y, room) + terrain.clearance + 5.0
        lowest = max(hills.at([x, y])[0] + heights.altitude, least)
        z = heights.flight_z(x, y)
        return hills, scenario, z if terrain.ceiling < math.inf else min(z, lowest)


class Margins(NamedTuple):
    """The least of a flight, in metres. `covered` is the length of its track's diagonal."""

    above_clearance: float
    below_ceiling: float
    inside_fence: float
    covered: float


def random_flight(seed: int) -> Margins:
    """The wind is not as stated, the turn lags, the climb is a fifth weak, and the air may sink."""
    with tempfile.TemporaryDirectory() as folder:
        hills, scenario, z = random_world(seed, Path(folder))
    track = fly_over(hills, scenario, z, seed)
    heights, terrain, fence = track[:, 2] - hills.at(track), scenario.terrain, math.inf
    if scenario.airspace and scenario.airspace.keep_in:
        stated = type(scenario.airspace)(scenario.airspace.keep_in, scenario.airspace.keep_out)
        fence = clearances(stated.borders, track[:, :2].copy()).min()
    covered = math.hypot(*np.ptp(track[:, :2], axis=0))
    return Margins(
        heights.min() - terrain.clearance, terrain.ceiling - heights.max(), fence, covered
    )


def fly_over(hills: Hills, scenario: Scenario, z: float, seed: int) -> Array:
    """Return the track (n, 3)."""
    random, aircraft, told = np.random.default_rng([seed, 1]), scenario.aircraft, scenario.motion
    east, north = aircraft.feels_wind * aircraft.speed * random.uniform(-0.12, 0.12, 2)
    motion = told._replace(wind_x=told.wind_x + east, wind_y=told.wind_y + north)
    airframe = Airframe(motion, scenario.start, random.uniform(0.0, 2.5), z=z)
    airframe.max_climb_rate, pilot = math.inf, _Pilot(hills, scenario, seed)
    sink, period = random.uniform(0.0, 0.4) * aircraft.max_climb_rate, random.uniform(20, 200)
    track = []
    for time in np.arange(0.0, scenario.horizon, STEP).tolist():
        turn_rate, climb_rate = pilot.steer(time, airframe.pose, airframe.z + random.normal(0, 0.2))
        assert (
            abs(turn_rate) <= aircraft.max_turn_rate and abs(climb_rate) <= aircraft.max_climb_rate
        )
        airframe.sink = sink * (time % period < 0.6 * period)
        airframe.step(turn_rate, STEP, 0.8 * climb_rate)
        track.append((*airframe.pose[:2], airframe.z))
    return np.array(track)


class _Pilot:
    """Apart from the planner's, each wants something that the guard must refuse.

    Half of them come down as if to stay in a valley, wherever they then steer.
    """

    def __init__(self, hills: Hills, scenario: Scenario, seed: int) -> None:
        self._hills, self._scenario, self._random = hills, scenario, np.random.default_rng(seed)
        self._kind = "search" if seed % _PLANNED == 0 else PILOTS[seed % len(PILOTS)]
        self._safety, self._homing, self._decided = Safety(scenario), Homing(scenario), -math.inf
        self._navigator = Navigator(scenario) if self._kind == "search" else None
        self._comes_down = seed % 4 < 2

    def steer(self, time: float, pose: tuple, z: float) -> tuple[float, float]:
        if self._navigator:
            return self._navigator.steer(time, pose, elevation=z), self._navigator.climb_rate
        if time - self._decided > (8.0 if self._kind == "wild" else 100.0):
            self._decided, self._goal = time, self._new_goal(pose, self._kind)
            self._valley = self._new_goal(pose, "valley") if self._comes_down else None
        if self._kind == "home":
            return self._homing.rate_home(time, pose, self._goal, z), self._homing.climb_rate
        wanted = homing_rate(self._scenario.motion, (*self._goal, 0.0, 0.0), pose, 0.0, 1.0)
        prior = self._scenario.prior
        rate = self._safety.guarded(time, pose, wanted, prior, 0.0, 0.0, z, self._valley)
        return rate, self._safety.climb_rate

    def _new_goal(self, pose: tuple, kind: str) -> tuple[float, float]:
        places = pose[:2] + self._random.uniform(-1500, 1500, (200, 2))
        ground = self._hills.at(places)
        choices = {"summit": ground.argmax(), "valley": ground.argmin()}
        x, y = places[choices.get(kind, 0)] * (10.0 if kind == "outward" else 1.0)
        return float(x), float(y)
