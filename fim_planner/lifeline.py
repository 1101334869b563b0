"""Let nodes notice that their launch has gone, even if it was killed with no time to stop them."""

import fcntl
import os
from pathlib import Path

LIFELINE_VARIABLE = "FIM_PLANNER_LIFELINE"


class Lifeline:
    """A lock that the launch holds, and the kernel frees when it dies."""

    def __init__(self, folder: Path) -> None:
        path = folder / "lifeline"
        self._file = path.open("wb")
        fcntl.flock(self._file, fcntl.LOCK_EX)
        self.environment = {**os.environ, LIFELINE_VARIABLE: str(path)}
        """For the nodes that it starts."""
