"""The results of the preflight check."""

from enum import Enum
from typing import NamedTuple


class Severity(Enum):
    FAULT = "fault"
    """It blocks engaging until the crew corrects it."""
    PENDING = "pending"
    """It blocks engaging for now, as while a node starts or the fence is downloaded."""
    WARNING = "warning"


class Finding(NamedTuple):
    subject: str
    """The autopilot's parameter, or another name that stays the same while the text changes."""
    text: str
    """Its first clause fits in one message to a ground station. Any detail follows a semicolon."""
    severity: Severity = Severity.FAULT

    @property
    def blocks(self) -> bool:
        return self.severity is not Severity.WARNING
