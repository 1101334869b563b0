"""How much of the prior the aircraft may fly over, and which limit cuts off the most."""

from dataclasses import replace

import numpy as np

from fim_planner.autopilot.safeguards.firmware import Geofence
from fim_planner.model.airspace import Airspace, clearances
from fim_planner.numerics.arrays import Array
from fim_planner.scenario.problem import Scenario
from fim_planner.scenario.site import Site

_SAMPLES = 400  # of each target's prior
_ENOUGH = 0.9  # of the prior


def area_cut_off(scenario: Scenario, site: Site, geofence: Geofence) -> str:
    """Return a warning if much of the prior cannot be flown over. The scenario has the site."""
    if (airspace := scenario.airspace) is None:
        return ""
    points = np.vstack([cloud.samples(_SAMPLES) for cloud in scenario.prior.as_clouds()])
    distances = clearances(airspace.borders, points)
    if (share := np.mean(distances >= airspace.margin)) >= _ENOUGH:
        return ""

    def outside(limit: Airspace) -> Array:
        return clearances(limit.borders, points) < 0.0

    # The site's zones come last, and the circle round home is the last of those.
    stated = airspace.keep_in[: len(airspace.keep_in) - len(site.keep_in)]
    drawn = len(site.keep_in) - (geofence.radius > 0.0)
    limits = {
        f"{geofence.radius_name} {geofence.radius:.0f} m": Airspace(site.keep_in[drawn:]),
        "the drawn fence": Airspace(site.keep_in[:drawn]),
        "the scenario's keep_in": Airspace(stated),
        "keep-out zones": Airspace(keep_out=airspace.keep_out),
        "high ground": replace(Airspace(), flyable=airspace.flyable),
    }
    lost = {name: outside(limit).mean() for name, limit in limits.items()}
    lost[f"the {airspace.margin:.0f} m margin"] = np.mean(distances >= 0.0) - share
    return f"only {share:.0%} of area flyable: {max(lost, key=lost.__getitem__)}"
