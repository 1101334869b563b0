"""JSBSim's six-degree-of-freedom c172x, holding its height and airspeed at a commanded bank."""

import math
import tempfile

import jsbsim

FOOT = 0.3048
LATITUDE, LONGITUDE = 47.0, 8.0

_SETTLING = 40.0  # seconds


class Cessna:
    """Everything is north-east-down, in SI units, as an autopilot has it."""

    def __init__(
        self, airspeed: float, height: float, yaw: float, wind: tuple[float, float]
    ) -> None:
        jsbsim.FGJSBBase().debug_lvl = 0
        self._model = model = jsbsim.FGFDMExec(None)
        self._outputs = tempfile.TemporaryDirectory()  # it opens a file even with output disabled
        model.set_output_path(self._outputs.name)
        model.load_model("c172x")
        model.disable_output()
        self._wanted_airspeed, self.wind, self.bank = airspeed, wind, 0.0
        model["ic/lat-geod-deg"], model["ic/long-gc-deg"] = LATITUDE, LONGITUDE
        model["ic/h-sl-ft"], model["ic/vt-fps"] = height / FOOT, airspeed / FOOT
        model["ic/psi-true-rad"] = yaw % math.tau
        model.run_ic()
        model["propulsion/set-running"], model["fcs/mixture-cmd-norm"] = -1, 0.9
        model["simulation/do_simple_trim"] = 1
        self._throttle = model["fcs/throttle-cmd-norm"]
        model["ap/altitude_setpoint"] = height / FOOT
        model["ap/altitude_hold"] = model["ap/heading_hold"] = 1
        model["atmosphere/wind-north-fps"], model["atmosphere/wind-east-fps"] = (
            w / FOOT for w in wind
        )
        self.advance(_SETTLING)

    def advance(self, duration: float) -> None:
        model, step = self._model, self._model.get_delta_t()
        for _ in range(round(duration / step)):
            # The model's heading hold banks by one degree for each degree of error, up to 30.
            model["ap/heading_setpoint"] = math.degrees(model["attitude/psi-rad"] + self.bank) % 360
            slow = self._wanted_airspeed - self.airspeed
            self._throttle = min(max(self._throttle + 0.02 * slow * step, 0.0), 1.0)
            model["fcs/throttle-cmd-norm"] = min(max(self._throttle + 0.1 * slow, 0.0), 1.0)
            model.run()

    @property
    def airspeed(self) -> float:
        return self._model["velocities/vt-fps"] * FOOT

    @property
    def indicated_airspeed(self) -> float:
        return self._model["velocities/ve-fps"] * FOOT

    @property
    def place(self) -> tuple[float, float, float]:
        """Latitude and longitude in degrees, and height."""
        model = self._model
        return (
            model["position/lat-geod-deg"],
            model["position/long-gc-deg"],
            model["position/h-sl-meters"],
        )

    @property
    def velocity(self) -> list[float]:
        return [
            self._model[f"velocities/v-{axis}-fps"] * FOOT for axis in ("north", "east", "down")
        ]

    @property
    def attitude(self) -> list[float]:
        """Roll, pitch and yaw."""
        angles = (self._model[f"attitude/{name}-rad"] for name in ("phi", "theta", "psi"))
        return [math.remainder(angle, math.tau) for angle in angles]

    @property
    def body_rates(self) -> list[float]:
        return [self._model[f"velocities/{axis}-rad_sec"] for axis in "pqr"]
