"""When a node may run: as the only one of its name, and no longer than its launch."""

import os
import tempfile
import time
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

from fim_planner.errors import InputError
from fim_planner.lifeline import LIFELINE_VARIABLE
from fim_planner.recording.sharing.locks import is_held, take

_PATIENCE = 5.0  # seconds, in which a namesake that has been told to stop does so


def claim_name(name: str, domain: int) -> None:
    """Hold a node's full name until this process ends, or raise InputError.

    ROS's own graph cannot tell, as it lists a killed node for many seconds more.
    """
    folder = Path(tempfile.gettempdir()) / f"fim_planner-{os.getuid()}"
    path = folder / f"node-{sha256(f'{domain} {name}'.encode()).hexdigest()[:16]}"
    deadline = time.monotonic() + _PATIENCE
    with suppress(OSError):  # a full or read-only disk must not ground the aircraft
        folder.mkdir(mode=0o700, exist_ok=True)
        if folder.lstat().st_uid != os.getuid():  # anyone can take a name there
            return
        while (descriptor := take(path)) is None:
            if time.monotonic() > deadline:
                raise InputError(
                    f"{name} is already running, as process {path.read_text().strip()}; "
                    "stop that one, or give this one another namespace"
                )
            time.sleep(0.1)
        os.write(descriptor, f"{os.getpid():<20}".encode())


def launch_has_ended() -> bool:
    path = os.environ.get(LIFELINE_VARIABLE)
    return bool(path and not is_held(Path(path)))
