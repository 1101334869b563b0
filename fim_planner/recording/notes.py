"""What the crew is told of flights that do not count exactly as they were recorded."""

import logging
from dataclasses import dataclass, field

from fim_planner.formats.fix import printable
from fim_planner.recording.flight import RecordedFlight
from fim_planner.recording.lines import Damage
from fim_planner.recording.matching import Matches
from fim_planner.scenario.problem import Scenario

logger = logging.getLogger(__name__)


@dataclass
class Notes:
    """Each note is logged as a warning when it is made."""

    texts: list[str] = field(default_factory=list)
    losses: list[str] = field(default_factory=list)
    """Those of the texts that say why evidence which may bear on the search does not count."""
    damaged_lines: int = 0

    def add(self, text: str, *, is_loss: bool = False) -> None:
        self.texts.append(text := printable(text))
        if is_loss:
            self.losses.append(text)
        logger.warning("%s", text)

    def include(self, other: "Notes") -> None:
        self.texts += other.texts
        self.losses += other.losses
        self.damaged_lines += other.damaged_lines

    def add_damage(self, damage: Damage) -> None:
        self.damaged_lines += damage.count
        for text in damage.messages():
            self.add(text)

    def add_targets(self, flight: RecordedFlight, scenario: Scenario, targets: Matches) -> None:
        """Say what became of each target that is not the same in a flight and in a scenario."""
        path, names = flight.folder.path, scenario.target_labels
        added = [name for index, name in enumerate(names) if index not in targets]
        for name, target in zip(flight.scenario.target_labels, targets, strict=True):
            if target is None and added:
                self.add(
                    f"{path}: its readings of target {name!r} are left out, as nothing shows that "
                    f"this is {' or '.join(map(repr, added[:5]))}; if it is, give it the name, "
                    "prior and receiver's label that it had",
                    is_loss=True,
                )
            elif target is None:
                self.add(f"{path}: its target {name!r} is no longer in the scenario")
            elif names[target] != name:
                self.add(f"{path}: its target {name!r} is taken to be {names[target]!r}")
        for name in added:
            self.add(f"{path}: did not search for target {name!r}, so rules out no ground for it")
