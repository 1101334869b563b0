"""Where flights are recorded. The launch files use this, and their Python may have no NumPy."""

import os
import re
import time
from pathlib import Path

from fim_planner.errors import InputError
from fim_planner.files import user_path

FLIGHTS_VARIABLE = "FIM_PLANNER_FLIGHTS"


def flights_root() -> Path:
    return user_path(os.environ.get(FLIGHTS_VARIABLE) or "~/fim_flights").absolute()


def new_flight_path(scenario: str) -> Path:
    """Return a folder that no other flight has, named so that flights sort by their start."""
    name = re.sub(r"[^\w-]+", "_", Path(scenario).stem)[:40]
    moment = time.strftime("%Y-%m-%d_%H%M%S", time.gmtime())
    return flights_root() / f"{moment}_{name}_{os.urandom(2).hex()}"


def search_path(name: str) -> Path:
    """Return the folder that has all the flights of a named search."""
    if not re.fullmatch(r"\w[\w .-]{0,59}", name):
        raise InputError(
            f"search {name!r}: a name has up to 60 letters, digits, spaces, dots and dashes"
        )
    return flights_root() / name
