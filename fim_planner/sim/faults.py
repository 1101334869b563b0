"""How a simulated receiver, its targets and the hills may differ from the scenario."""

import re
from dataclasses import dataclass, field, fields
from typing import Any

from fim_planner.errors import InputError, suggestion


def _fault(most: float, least: float = 0.0, none: float = 0.0) -> Any:
    return field(default=none, metadata={"limits": (least, most)})


@dataclass(frozen=True)
class Faults:
    """docs/cli.md describes each."""

    junk: float = _fault(1.0)
    false_alarms: float = _fault(1e4)
    floor: float = _fault(1e5)
    hold: float = _fault(3600.0)
    reach: float = _fault(100.0, 0.01, 1.0)
    late: float = _fault(60.0)
    compass: float = _fault(1.0)
    mount: float = _fault(1.0)
    shadow: float = _fault(100.0)
    walk: float = _fault(20.0)
    astray: float = _fault(1e5)
    relief: float = _fault(100.0)
    climb: float = _fault(1.0, 0.0, 1.0)
    sink: float = _fault(20.0, -20.0)

    @classmethod
    def parse(cls, text: str) -> "Faults":
        """Read text such as 'false_alarms=0.2, late=1', or raise InputError."""
        limits, values = {one.name: one.metadata["limits"] for one in fields(cls)}, {}
        for item in filter(None, re.split(r"[,\s]+", re.sub(r"\s*=\s*", "=", text))):
            name, _, number = item.partition("=")
            if name not in limits:
                raise InputError(f"there is no fault {name!r}; {suggestion(name, limits)}")
            least, most = limits[name]
            try:
                values[name] = float(number)
            except ValueError:
                raise InputError(f"the fault {name} needs a number, as in {name}=0.5") from None
            if not least <= values[name] <= most:
                raise InputError(
                    f"the fault {name} must be from {least:g} to {most:g}, not {number}"
                )
        return cls(**values)
