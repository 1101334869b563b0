"""A node may run only as the one of its name."""

import os
import time
from contextlib import suppress
from hashlib import sha256

from fim_planner.errors import InputError
from fim_planner.files import private_folder
from fim_planner.locks import take

_PATIENCE = 5.0  # seconds, in which a namesake that has been told to stop does so


def claim_name(name: str, domain: int) -> None:
    """Hold a node's full name until this process ends, or raise InputError.

    ROS's own graph cannot tell, as it lists a killed node for many seconds more.
    """
    deadline = time.monotonic() + _PATIENCE
    with suppress(OSError):  # a full or read-only disk must not ground the aircraft
        path = private_folder() / f"node-{sha256(f'{domain} {name}'.encode()).hexdigest()[:16]}"
        while (descriptor := take(path)) is None:
            if time.monotonic() > deadline:
                raise InputError(
                    f"{name} is already running, as process {path.read_text().strip()}; "
                    "stop that one, or give this one another namespace"
                )
            time.sleep(0.1)
        os.write(descriptor, f"{os.getpid():<20}".encode())
