"""What `locate` found, in the form that people and programs read."""

import math
from dataclasses import asdict, dataclass
from time import gmtime, strftime
from typing import Any

import numpy as np

from fim_planner.estimation.found_noise import FoundNoise, found_noises
from fim_planner.estimation.inputs.readings import SILENCE
from fim_planner.estimation.target_estimator import TargetEstimator
from fim_planner.mission.finds import Find
from fim_planner.model.belief import ELLIPSE_95, ellipse_95, major_axis, semi_axes
from fim_planner.model.geodesy import LocalFrame
from fim_planner.numerics.arrays import Array

_ONLY_NOISE = "no target stands out from the receiver's noise and false alarms"
_REMOTE_IN_PRIORS, _REMOTE_IN_MANOEUVRES = 2.0, 10.0  # its 95 % semi-axes, and length scales
_LEAST_NARROWING = 2.0  # of the ellipse's area
CALENDAR = 1e9, 1e10  # seconds since 1970; a simulated clock is outside


@dataclass(frozen=True)
class Place:
    """Somewhere to look for a target that has not been heard."""

    x: float
    y: float
    latitude: float | None
    longitude: float | None
    chance: float

    @classmethod
    def at(cls, x: float, y: float, chance: float, origin: LocalFrame | None) -> "Place":
        latitude, longitude = origin.to_global(x, y) if origin else (None, None)
        return cls(x, y, latitude, longitude, chance)

    @property
    def text(self) -> str:
        degrees = "" if self.latitude is None else f" ({self.latitude:.5f}, {self.longitude:.5f})"
        return f"x {self.x:.0f} m, y {self.y:.0f} m{degrees}, with a chance of {self.chance:.0%}"


@dataclass(frozen=True)
class StandingFind:
    """Where and when a target was found. docs/logs.md describes each field."""

    time: float
    utc: str | None
    x: float
    y: float
    latitude: float | None
    longitude: float | None
    radius: float
    moves: bool

    @classmethod
    def of(
        cls, find: Find, moves: bool, origin: LocalFrame | None, epoch: float | None
    ) -> "StandingFind":
        """`epoch` is the UTC from which the find's time counts, in seconds since 1970."""
        latitude, longitude = origin.to_global(*find.position) if origin else (None, None)
        utc = None
        if epoch is not None and CALENDAR[0] < epoch + find.time < CALENDAR[1]:
            utc = strftime("%Y-%m-%dT%H:%M:%SZ", gmtime(epoch + find.time))
        return cls(find.time, utc, *find.position, latitude, longitude, find.radius, moves)

    @property
    def when(self) -> str:
        return f"at {self.utc}" if self.utc else f"after {self.time:.0f} s"

    @property
    def text(self) -> str:
        degrees = "" if self.latitude is None else f" ({self.latitude:.6f}, {self.longitude:.6f})"
        within = f"to within {self.radius:.{int(self.radius < 10)}f} m"
        return f"x {self.x:.0f} m, y {self.y:.0f} m{degrees}, {within}, {self.when}"

    @property
    def outline(self) -> Array:
        """The closed circle that holds its 95 % ellipse."""
        return ellipse_95(np.array([self.x, self.y]), self.radius**2 / ELLIPSE_95 * np.eye(2))


@dataclass(frozen=True, eq=False)
class Fix:
    """Where one target is. docs/logs.md describes each field."""

    name: str
    mean: Array
    covariance: Array
    latitude: float | None
    longitude: float | None
    semi_major: float
    semi_minor: float
    azimuth: float
    velocity: Array | None
    time: float
    consistent: bool
    cause: str
    used: int
    rejected: int
    noise: tuple[FoundNoise, ...]
    heard: float = 1.0
    in_area: float = 1.0
    searched: float = 0.0
    likeliest: tuple[Place, ...] = ()
    find: StandingFind | None = None

    @classmethod
    def of(cls, name: str, estimator: TargetEstimator, origin: LocalFrame | None) -> "Fix":
        posterior, heard, used = (
            estimator.posterior(estimator.latest),
            estimator.heard,
            int(estimator.used.sum()),
        )
        mean, covariance = posterior.moments
        latitude, longitude = origin.to_global(*mean[:2]) if origin else (None, None)
        semi_major, semi_minor = semi_axes(covariance)
        cause = _cause_of_distrust(estimator, used, mean[:2], posterior.core[1][:2, :2])
        places = posterior.likeliest_places() if heard < 0.5 else []
        return cls(
            name=name,
            mean=mean[:2],
            covariance=covariance[:2, :2],
            latitude=latitude,
            longitude=longitude,
            semi_major=semi_major,
            semi_minor=semi_minor,
            azimuth=(90.0 - math.degrees(major_axis(covariance))) % 180.0,
            velocity=posterior.velocity,
            time=posterior.time,
            consistent=not cause,
            cause=cause,
            used=used,
            rejected=estimator.readings - used,
            noise=found_noises(estimator),
            heard=heard,
            in_area=posterior.in_area,
            searched=estimator.searched,
            likeliest=tuple(Place.at(*place, origin) for place in places),
        )

    def as_data(self) -> dict[str, Any]:
        return {
            key: value.tolist() if isinstance(value, np.ndarray) else value
            for key, value in asdict(self).items()
        }

    @property
    def mark(self) -> Array:
        """Where to put a pin. The mean of what is left may be in ground that was searched."""
        return np.array([self.likeliest[0].x, self.likeliest[0].y]) if self.likeliest else self.mean

    @property
    def separate_find(self) -> StandingFind | None:
        """The find, if it needs its own pin. A still target's last estimate supersedes it."""
        return self.find if self.find and self.find.moves else None

    def facts(self, *, degrees: bool = False) -> dict[str, str]:
        """Return a line of text for each thing that a person wants to know."""
        facts = {"found": self.find.text} if self.find else {}
        if find := self.separate_find:
            facts["last reading"] = f"{self.time - find.time:.0f} s later, with the estimate below"
        facts |= self._places_left() if self.likeliest else self._position()
        if self.used and self.heard < 0.995:
            facts["chance that it is real"] = f"{self.heard:.0%}"
        if self.in_area < 0.995:
            facts["chance that it is in the area"] = f"{self.in_area:.0%}"
        facts["readings"] = f"{self.used} used, {self.rejected} rejected"
        for noise in self.noise:
            facts[f"noise of {noise.sensor}"] = _noise_text(noise, degrees)
            facts[f"receiver of {noise.sensor}"] = _receiver_text(noise)
        if self.cause not in ("", _ONLY_NOISE):
            facts["DO NOT TRUST"] = f"the readings fit no place: {self.cause}"
        return facts

    def _places_left(self) -> dict[str, str]:
        facts = {"NOT HEARD": _ONLY_NOISE if self.rejected else "no reading has come"}
        if self.searched:
            facts["share searched"] = f"{self.searched:.0%}"
        return facts | {f"likeliest place {k}": one.text for k, one in enumerate(self.likeliest, 1)}

    def _position(self) -> dict[str, str]:
        digits = min(max(1 - math.floor(math.log10(self.semi_minor)), 0), 3)
        x, y = self.mean
        facts = {"position": f"x {x:.{digits}f} m, y {y:.{digits}f} m"}
        if self.latitude is not None:
            facts["latitude, longitude"] = f"{self.latitude:.7f}, {self.longitude:.7f}"
        facts["95 % ellipse"] = (
            f"semi-axes {self.semi_major:.{digits}f} m and {self.semi_minor:.{digits}f} m, "
            f"the longer toward {self.azimuth:03.0f}°"
        )
        if self.velocity is not None:
            facts["velocity"] = "{:.2f} m/s east, {:.2f} m/s north".format(*self.velocity)
        return facts


def _cause_of_distrust(
    estimator: TargetEstimator, used: int, mean: Array, covariance: Array
) -> str:
    """Return why readings gave no position to trust, or empty. With none, nothing is claimed."""
    if estimator.problem or not estimator.readings:
        return estimator.problem
    areas = [math.prod(semi_axes(one)) for one in (covariance, estimator.prior.moments[1])]
    is_just_the_prior = _LEAST_NARROWING * areas[0] >= areas[1]
    if is_just_the_prior and (remoteness := _remoteness(estimator, mean)):
        return (
            f"every reading was taken {remoteness / 1000:,.1f} km or more from the prior, and adds "
            "little to it; check the origin, and the signs and the order of the coordinates"
        )
    if estimator.heard < 0.5:
        return _ONLY_NOISE
    return "no reading could be used" if is_just_the_prior and not used else ""


def _remoteness(estimator: TargetEstimator, mean: Array) -> float:
    """Return the metres from the prior to the nearest reading, or 0 if that is near.

    From afar every position in the prior gives the same readings, so they fit and test nothing.
    """
    (centre, prior), rows = estimator.prior.moments, estimator.history.rows
    positions = np.column_stack([rows["x"], rows["y"]])[rows["role"] != SILENCE]
    gaps = [float(np.linalg.norm(positions - one, axis=1).min()) for one in (centre[:2], mean)]
    near = max(
        _REMOTE_IN_PRIORS * semi_axes(prior)[0],
        _REMOTE_IN_MANOEUVRES * estimator.prior.scenario.length_scale,
    )
    return gaps[0] if min(gaps) > near else 0.0


def _noise_text(noise: FoundNoise, degrees: bool) -> str:
    def amount(value: float) -> str:
        if degrees and noise.unit == "rad":
            return f"{math.degrees(value):.3g}°"
        return f"{value:.3g} {noise.unit}".strip()

    found = "too few readings to tell" if noise.found is None else amount(noise.found)
    slow = f" and {amount(noise.stated_correlated)} correlated" if noise.stated_correlated else ""
    parts = [f"{found} (stated: {amount(noise.stated)}{slow})"]
    if noise.correlated_sigma:
        parts.append(f"correlated over about {float(f'{noise.correlated_time:.2g}'):g} s")
    if noise.shadowing:
        parts.append(f"shadowing of {amount(noise.shadowing)}")
    if noise.path_loss_exponent is not None:
        parts.append(f"path-loss exponent {noise.path_loss_exponent:.1f}")
    if noise.drift:
        parts.append(f"drifting by {amount(noise.drift)} a second")
    if noise.offset is not None:
        parts.append(f"offset {amount(noise.offset)}")
    if noise.scale is not None:
        parts.append(f"scale {noise.scale:.4f}")
    return ", ".join(parts)


def _receiver_text(noise: FoundNoise) -> str:
    alarms = f"{noise.false_alarms:.2g} false alarms a second"
    parts = [alarms if noise.false_alarms else "no false alarms"]
    if noise.range is not None:
        parts.append(f"hears to about {float(f'{noise.range:.2g}'):.0f} m")
    if noise.delay:
        parts.append(f"stamps {noise.delay:.1f} s late")
    if noise.floor is not None:
        parts.append(f"floor at {noise.floor:.1f} {noise.unit}")
    if noise.repeated:
        parts.append(f"{noise.repeated} held values")
    return ", ".join(parts)


def printable(text: str) -> str:
    """Spell out whatever would steer a terminal, or make an XML file invalid."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def as_text(fixes: tuple[Fix, ...]) -> str:
    blocks = []
    for fix in fixes:
        facts = fix.facts()
        width = max(map(len, facts))
        lines = [f"target {fix.name}", *(f"  {key:{width}}  {text}" for key, text in facts.items())]
        blocks.append("\n".join(map(printable, lines)))
    return "\n\n".join(blocks)
