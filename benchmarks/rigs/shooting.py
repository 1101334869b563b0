"""The best flight by direct multiple shooting, with CasADi and IPOPT."""

from collections.abc import Iterator, Sequence
from typing import Any

import casadi as ca
import numpy as np

from fim_planner.numerics.arrays import Array
from fim_planner.scenario.problem import Scenario
from rigs.symbolic import Scorer, metric_gain, whitened_rates

_SUBSTEPS = 8  # in each interval of a path that is scored
_WARM = {
    "ipopt.warm_start_init_point": "yes",
    "ipopt.mu_init": 1e-6,
    "ipopt.warm_start_bound_push": 1e-6,
    "ipopt.warm_start_mult_bound_push": 1e-6,
}


class Shooting:
    """The states are pose, turn rate and collected information. `turn_lag` may be zero."""

    def __init__(
        self,
        scenario: Scenario,
        *,
        order: int,
        intervals: int = 90,
        wind: tuple[float, float] | None = None,
        turn_lag: float = 0.0,
        warm: bool = False,
    ) -> None:
        """If `warm`, IPOPT trusts its first guess and the multipliers that come with it."""
        self._scenario, self._turn_lag, self._wind = scenario, turn_lag, wind or scenario.wind
        self.times = np.linspace(0.0, scenario.horizon, intervals + 1)
        self._moving = 4 if turn_lag else 3
        self._fly = self._motion_step()
        self.score = Scorer(scenario, wind)

        rates, size = whitened_rates(scenario, order, wind), scenario.prior.size
        lower = np.tile(np.tri(size, dtype=bool), scenario.prior.targets).ravel("F").nonzero()[0]
        state = ca.SX.sym("x", self._moving + len(lower))
        command = ca.SX.sym("u")
        time = ca.SX.sym("t")
        step, motion = self.times[1], state[: self._moving]
        collected = step * ca.vec(rates(self._fly(motion, command, step / 2)[:3], time + step / 2))
        after = ca.vertcat(
            self._fly(motion, command, step), state[self._moving :] + collected[lower.tolist()]
        )
        self._advance = ca.Function("advance", [state, command, time], [after])
        self._roll_out = self._advance.mapaccum(intervals)
        self._start = np.pad(scenario.required_start(), (0, state.numel() - 3))

        final = ca.SX.zeros(size, size * scenario.prior.targets)
        final[lower.tolist()] = state[self._moving :]
        blocks = [block + block.T - ca.diag(ca.diag(block)) for block in ca.horzsplit(final, size)]
        gain = ca.Function("final", [state], [metric_gain(scenario)(ca.horzcat(*blocks))])
        self._solver = self._build_solver(gain, intervals, _WARM if warm else {})

    def _motion_step(self) -> ca.Function:
        """Return one Runge-Kutta step of the aircraft."""
        state, command, step = ca.SX.sym("x", self._moving), ca.SX.sym("u"), ca.SX.sym("h")
        speed = self._scenario.aircraft.speed

        def slope(x: ca.SX) -> ca.SX:
            velocity = speed * ca.vertcat(ca.cos(x[2]), ca.sin(x[2])) + ca.DM(self._wind)
            turning = [x[3], (command - x[3]) / self._turn_lag] if self._turn_lag else [command]
            return ca.vertcat(velocity, *turning)

        k1 = slope(state)
        k2 = slope(state + step / 2 * k1)
        k3 = slope(state + step / 2 * k2)
        after = state + step / 6 * (k1 + 2 * k2 + 2 * k3 + slope(state + step * k3))
        return ca.Function("fly", [state, command, step], [after])

    def _build_solver(
        self, gain: ca.Function, intervals: int, options: dict[str, Any]
    ) -> ca.Function:
        aircraft, width = self._scenario.aircraft, len(self._start)
        self._scale = np.pad([aircraft.turn_radius] * 2, (0, width - 2), constant_values=1.0)
        scaled, shares = ca.MX.sym("states", width, intervals), ca.MX.sym("shares", 1, intervals)
        states = ca.diag(ca.DM(self._scale)) @ scaled
        befores = ca.horzcat(self._start, states[:, :-1])
        afters = self._advance.map(intervals)(
            befores, aircraft.max_turn_rate * shares, self.times[None, :-1]
        )
        problem = {
            "x": ca.veccat(shares, scaled),
            "f": -gain(states[:, -1]),
            "g": ca.vec(ca.diag(ca.DM(1 / self._scale)) @ (afters - states)),
        }
        quiet = {
            "print_time": False,
            "show_eval_warnings": False,
            "ipopt.print_level": 0,
            "ipopt.sb": "yes",
        }
        settings = {"expand": True, "ipopt.tol": 1e-6, "ipopt.max_iter": 200}
        return ca.nlpsol("shooting", "ipopt", problem, quiet | settings | options)

    def arguments(self, turn_rates: Array) -> dict[str, Array | float]:
        """Return a consistent first guess, and the bounds."""
        states = self._roll_out(self._start, turn_rates[None], self.times[None, :-1]).full()
        shares = turn_rates / self._scenario.aircraft.max_turn_rate
        guess = np.append(shares, (states.T / self._scale).ravel())
        bounds = np.append(np.ones(len(shares)), np.full(states.size, np.inf))
        return {"x0": guess, "lbx": -bounds, "ubx": bounds, "lbg": 0.0, "ubg": 0.0}

    def optimum(self, arguments: dict[str, Array | float]) -> dict[str, Any]:
        return self._solver(**arguments)

    def solve(self, arguments: dict[str, Array | float]) -> Array:
        shares = self.optimum(arguments)["x"].full()[: len(self.times) - 1, 0]
        return self._scenario.aircraft.max_turn_rate * np.clip(shares, -1.0, 1.0)

    def path(self, times: Array, turn_rates: Array) -> tuple[Array, Array]:
        """Return closely spaced times and poses of any flight."""
        steps = np.repeat(np.diff(times) / _SUBSTEPS, _SUBSTEPS)
        start = self._start[: self._moving]
        states = self._fly.mapaccum(len(steps))(
            start, np.repeat(turn_rates, _SUBSTEPS)[None], steps[None]
        )
        return np.append(0.0, np.cumsum(steps)), np.vstack([start, states.full().T])[:, :3]

    def best(self, guesses: Sequence[Array]) -> tuple[float, Array]:
        """Return the gain and turn rates of the best flight that IPOPT finds from any guess."""
        flights = [self.solve(self.arguments(guess)) for guess in guesses]
        gains = [self.score(*self.path(self.times, flight)) for flight in flights]
        return float(np.nanmax(gains)), flights[int(np.nanargmax(gains))]

    def guesses(self, count: int, seed: int = 0) -> Iterator[Array]:
        """Yield flights that pursue a random place near the targets, then turn in random arcs."""
        random, scenario = np.random.default_rng(seed), self._scenario
        limit, step = scenario.aircraft.max_turn_rate, self.times[1]
        for _ in range(count):
            aim = scenario.prior.centre + scenario.aircraft.turn_radius * random.standard_normal(2)
            arcs = random.choice([-limit, 0.0, limit], 3, p=[0.4, 0.2, 0.4])
            first_arc = random.uniform(0.2, 1.0)
            state, rates = self._start[: self._moving], []
            for share in self.times[:-1] / scenario.horizon:
                bearing = np.arctan2(aim[1] - state[1], aim[0] - state[0])
                rate = np.clip(np.angle(np.exp(1j * (bearing - state[2]))) / 2, -limit, limit)
                rates.append(arcs[int(3 * share)] if share > first_arc else rate)
                state = self._fly(state, rates[-1], step).full().ravel()
            yield np.array(rates)
