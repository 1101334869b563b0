"""What a crew may choose about a search. docs/autopilot.md describes each, as a parameter."""

from dataclasses import dataclass

from fim_planner.mission.companions import PARTS

SEARCH_AREAS = "scenario", "fence"
MAP_MARKERS = "photo", "vessel", "traffic", "none"


@dataclass(frozen=True)
class SearchOptions:
    max_distance: float = 5000.0
    min_altitude_share: float = 0.5
    max_height_error: float = 0.0
    require_estimator: bool = False
    require_receiver: bool = False
    require_planner: bool = False
    skip_checks: str = ""
    search_area: str = "scenario"
    keep_to_fence: bool = True
    overrun: float = 0.0
    return_home: bool = True
    battery_reserve: float = 0.2
    listen_on_ground: bool = False
    buttons: bool = False
    engage_channel: int = 0
    dismiss_channel: int = 0
    resume_channel: int = 0
    home_channel: int = 0
    map_marker: str = "photo"

    @property
    def required(self) -> list[str]:
        """The nodes that must be ready."""
        return [p for p in PARTS if getattr(self, f"require_{p}")]

    @property
    def skipped_checks(self) -> list[str]:
        return self.skip_checks.upper().replace(",", " ").split()
