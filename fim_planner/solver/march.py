"""The time loop of the method of lines, shared by every kind of system.

Each step transports the fields against the dynamics, then absorbs what accrues at each node. The
absorption is stiff, so it is taken exactly and apart. High-order schemes split it symmetrically
round the transport (Strang), which is second-order in time.
"""

import math
from collections.abc import Callable, Iterator
from typing import Protocol

from fim_planner.numerics.arrays import Array
from fim_planner.solver.schemes import Scheme

Progress = Callable[[float], None]
"""Told the share of the work that is done. It may raise to abandon the work."""


class Stepper(Protocol):
    """A system on a grid."""

    crossing_rate: float
    """The most cells that a characteristic crosses in unit time, summed over the axes."""

    in_place: bool
    """Whether `transport` takes one array as both its source and its target."""

    def initial_state(self) -> Array: ...

    def prepare(self, time_to_go: float) -> None:
        """Get ready for the time slice whose middle is at `time_to_go`."""

    def transport(
        self, source: Array, first: Array, target: Array, keep: float, step: float, absorb: float
    ) -> None:
        """Set target = keep · first + (1 − keep) · Euler(source), then absorb for `absorb`."""

    def absorb(self, state: Array, duration: float) -> None: ...


def steps_per_slice(crossing_rate: float, horizon: float, slices: int, cfl: float) -> int:
    """Return the fewest steps between stored slices that meet the CFL condition."""
    return max(math.ceil(horizon / (slices - 1) * crossing_rate / cfl), 1)


def march(
    stepper: Stepper,
    scheme: Scheme,
    horizon: float,
    slices: int,
    cfl: float,
    progress: Progress | None = None,
) -> Iterator[Array]:
    """Yield the state at `slices` even times to go, from 0 to `horizon`. Arrays are reused."""
    steps = steps_per_slice(stepper.crossing_rate, horizon, slices, cfl)
    step = horizon / (slices - 1) / steps
    lead = step / 2 if len(scheme.stages) > 1 else 0.0
    state = stepper.initial_state()
    spares = [state if stepper.in_place else stepper.initial_state() for _ in scheme.stages[:2]]
    yield state
    for interval in range(slices - 1):
        stepper.prepare((interval + 0.5) * steps * step)
        if lead:
            stepper.absorb(state, lead)
        for done in range(1, steps + 1):
            source = state
            for stage, keep in enumerate(scheme.stages, start=1):
                absorb = step - lead * (done == steps) if stage == len(scheme.stages) else 0.0
                spares.reverse()
                stepper.transport(source, state, spares[0], keep, step, absorb)
                source = spares[0]
            state, spares[0] = spares[0], state
            if progress:
                progress((interval + done / steps) / (slices - 1))
        yield state
