"""What a launch does when one of its nodes ends. It needs no ROS, so it can be tested anywhere."""

from dataclasses import dataclass

from fim_planner.errors import InputError

_REFUSED = 2  # a node's exit code for bad input
_SHORT_LIFE = 20.0  # seconds
_PAUSES = 0.0, 0.0, 1.0, 2.0, 5.0  # seconds, by the count of short lives in a row


@dataclass
class Restarts:
    """The record of one node. A node with `one_job` is meant to exit when that is done."""

    name: str
    one_job: bool = False
    count: int = 0
    _short_lives: int = 0

    def pause_after(self, exit_code: int, lifetime: float) -> float | None:
        """Return the seconds until the node starts again, or None if it is done.

        Raises InputError if the whole launch must end.
        """
        if self.one_job and not exit_code:
            return None
        # After a restart the aircraft may be flying, and the other nodes must go on.
        if self.one_job or (exit_code == _REFUSED and not self.count):
            raise InputError(f"{self.name} has stopped, for the reason above")
        self.count += 1
        self._short_lives = self._short_lives + 1 if lifetime < _SHORT_LIFE else 0
        return _PAUSES[min(self._short_lives, len(_PAUSES) - 1)]
