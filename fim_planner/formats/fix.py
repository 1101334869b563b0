"""What `locate` found, in the form that people and programs read."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from fim_planner.estimation.batch.found_noise import FoundNoise, found_noises
from fim_planner.estimation.estimator import TargetEstimator
from fim_planner.model.belief import major_axis, semi_axes
from fim_planner.model.geodesy import LocalFrame
from fim_planner.numerics.arrays import Array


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

    @classmethod
    def of(cls, name: str, estimator: TargetEstimator, origin: LocalFrame | None) -> "Fix":
        time = estimator.latest
        mean, covariance = estimator.moments(time)
        latitude, longitude = origin.to_global(*mean[:2]) if origin else (None, None)
        semi_major, semi_minor = semi_axes(covariance)
        return cls(
            name=name,
            mean=mean[:2],
            covariance=covariance[:2, :2],
            latitude=latitude,
            longitude=longitude,
            semi_major=semi_major,
            semi_minor=semi_minor,
            azimuth=(90.0 - math.degrees(major_axis(covariance))) % 180.0,
            velocity=mean[2:4] if estimator.target.scenario.prior.moving else None,
            time=time,
            consistent=not estimator.problem,
            cause=estimator.problem,
            used=estimator.count - estimator.rejected,
            rejected=estimator.rejected,
            noise=found_noises(estimator.fit) if estimator.fit else (),
        )

    def as_data(self) -> dict[str, Any]:
        return {
            key: value.tolist() if isinstance(value, np.ndarray) else value
            for key, value in asdict(self).items()
        }

    def facts(self) -> dict[str, str]:
        """Return a line of text for each thing that a person wants to know."""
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
        facts["readings"] = f"{self.used} used, {self.rejected} rejected"
        for noise in self.noise:
            facts[f"noise of {noise.sensor}"] = _noise_text(noise)
        if not self.used + self.rejected:
            facts["NOT HEARD"] = "this is only where it is still likeliest to be"
        if not self.consistent:
            facts["DO NOT TRUST"] = f"the readings fit no place: {self.cause}"
        return facts


def _noise_text(noise: FoundNoise) -> str:
    def amount(value: float) -> str:
        return f"{value:.3g} {noise.unit}".strip()

    found = "too few readings to tell" if noise.found is None else amount(noise.found)
    parts = [f"{found} (stated: {amount(noise.stated)})"]
    if noise.correlated_sigma:
        parts.append(f"correlated over about {float(f'{noise.correlated_time:.2g}'):g} s")
    if noise.drift:
        parts.append(f"drifting by {amount(noise.drift)} a second")
    if noise.offset is not None:
        parts.append(f"offset {amount(noise.offset)}")
    if noise.scale is not None:
        parts.append(f"scale {noise.scale:.4f}")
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
