"""A curve over the ground, and the law that flies along it."""

import cmath
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fim_planner.model.aircraft import Motion, wrap_angle
from fim_planner.numerics.arrays import Array, Pose
from fim_planner.numerics.polylines import resampled
from fim_planner.planning.guidance import clamp
from fim_planner.planning.search.settings import CALM

_DAMPING = 3.5  # responses, in whose flight the aircraft aims to be back on the track
_SLOWEST = 0.4  # of the speed, at which progress is made even off the track


@dataclass(frozen=True, eq=False)
class GroundTrack:
    places: Array
    """x + iy, evenly spaced."""

    @classmethod
    def through(cls, places: Array, spacing: float) -> "GroundTrack":
        return cls(resampled(places, spacing))

    @cached_property
    def spacing(self) -> float:
        return max(float(np.abs(np.diff(self.places)).mean()), 1e-9)

    @cached_property
    def length(self) -> float:
        return self.spacing * (len(self.places) - 1)

    @cached_property
    def courses(self) -> Array:
        return np.unwrap(np.angle(np.gradient(self.places)))

    def index(self, progress: float) -> int:
        return min(max(int(progress / self.spacing), 0), len(self.places) - 2)

    def path(self, progress: float, speed: float, seconds: float) -> tuple[Array, Array]:
        """Return the times from zero and the poses of a flight on from so many metres along."""
        first = self.index(progress)
        ahead = slice(first, first + math.ceil(seconds * speed / self.spacing) + 1)
        places = self.places[ahead]
        poses = np.column_stack([places.real, places.imag, self.courses[ahead]])
        return np.arange(len(poses)) * self.spacing / speed, poses

    def at(self, progress: float) -> tuple[complex, float]:
        """Return the place and the course, so many metres along. Beyond its end it is straight."""
        i = self.index(progress)
        share = progress / self.spacing - i
        (one, other), (first, last) = (
            self.places[i : i + 2].tolist(),
            self.courses[i : i + 2].tolist(),
        )
        return one + share * (other - one), first + min(share, 1.0) * (last - first)


class Follower:
    """A steering law. The track drifts with the targets, from where it is at time zero."""

    def __init__(
        self, track: GroundTrack, progress: float, motion: Motion, drift: complex, step: float
    ) -> None:
        self._track, self._motion, self._drift, self._step = track, motion, drift, step
        self._progress = progress
        self.history: list[tuple[float, float]] = []
        """The time and the progress of each call."""

    def __call__(self, pose: Pose, time: float, response: float) -> float:
        motion, track, nose = self._motion, self._track, cmath.exp(1j * pose[2])
        velocity = motion.speed * nose + complex(motion.wind_x, motion.wind_y) - self._drift
        speed, response = abs(velocity), max(response, CALM.response / motion.max_turn_rate)
        flown = speed * (time - self.history[-1][0]) if self.history else 0.0
        here = complex(pose[0], pose[1]) - time * self._drift
        place, course = track.at(self._progress + flown)
        ahead = ((here - place) * cmath.exp(-1j * course)).real
        self._progress += flown + clamp(ahead, (1.0 - _SLOWEST) * max(flown, speed * self._step))
        self.history.append((time, self._progress))

        place, course = track.at(self._progress)
        aside = ((here - place) * cmath.exp(-1j * course)).imag
        wanted = course - math.atan(aside / (_DAMPING * response * speed))
        bend = (track.at(self._progress + speed * self._step)[1] - course) / self._step
        course_rate = bend + wrap_angle(wanted - cmath.phase(velocity)) / response
        along_nose = max((velocity / nose).real, 0.1 * motion.speed)
        return clamp(course_rate * speed**2 / (motion.speed * along_nose), motion.max_turn_rate)
