"""Let nodes notice that their launch has gone, even if it was killed with no time to stop them."""

import os
from pathlib import Path

from fim_planner.locks import is_held, take

LIFELINE_VARIABLE = "FIM_PLANNER_LIFELINE"
ALLOW_REMOTE_VARIABLE = "FIM_PLANNER_ALLOW_REMOTE"
"""The other variable that a launch sets. A node needs it before it can read any parameter."""


class Lifeline:
    """A lock that the launch holds, and the kernel frees when it dies."""

    def __init__(self, folder: Path) -> None:
        path = folder / "lifeline"
        take(path, wait=True)
        self.environment = {**os.environ, LIFELINE_VARIABLE: str(path)}
        """For the nodes that it starts."""


def launch_has_ended() -> bool:
    path = os.environ.get(LIFELINE_VARIABLE)
    return bool(path and not is_held(Path(path)))
