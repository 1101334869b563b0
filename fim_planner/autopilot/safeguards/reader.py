"""Look an autopilot's parameters up and check them. No value is ever assumed."""

from collections.abc import Callable, Collection, Mapping

from fim_planner.autopilot.findings import Finding, Severity


class ParameterReader:
    """It records each name that is looked up, so the code that uses a parameter also orders it.

    A parameter that has not been downloaded reads as 0 and is listed in `unread`. Nothing that was
    computed from the reader may be used while that list has entries.
    """

    def __init__(self, values: Mapping[str, float], skipped: Collection[str] = ()) -> None:
        self._values, self._skipped = values, skipped
        self.wanted: dict[str, None] = {}
        self.unread: dict[str, None] = {}
        self.findings: list[Finding] = []

    def __call__(self, name: str) -> float:
        self.wanted[name] = None
        if name not in self._values:
            self.unread[name] = None
        return self._values.get(name, 0.0)

    def either(self, *names: str) -> str:
        """Return the name that this firmware has for a parameter that has been renamed."""
        if known := [name for name in names if name in self._values]:
            return known[0]
        self.wanted |= dict.fromkeys(names)
        return names[0]

    def require(self, name: str, is_safe: Callable[[float], object], text: str) -> None:
        """Block engaging unless a parameter is safe, or its check is skipped."""
        self._check(Finding(name, text), is_safe)

    def advise(self, name: str, is_safe: Callable[[float], object], text: str) -> None:
        self._check(Finding(name, text, Severity.WARNING), is_safe)

    def _check(self, finding: Finding, is_safe: Callable[[float], object]) -> None:
        name = finding.subject
        if name not in self._skipped and not is_safe(self(name)) and name in self._values:
            self.findings.append(finding)
