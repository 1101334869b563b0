"""The kinds of log whose columns need no naming."""

import re
from collections.abc import Sequence

from fim_planner.model.sensors import signal_strength
from fim_planner.receivers.program import LogLayout
from fim_planner.receivers.programs import PROGRAMS

_TELLING = 2000  # characters at the start of a line, which show its layout
_WIGLE = LogLayout(
    name="WiGLE",
    pattern=r"(?m)^WigleWifi-\d",
    columns={
        "time": "FirstSeen",
        "latitude": "CurrentLatitude",
        "longitude": "CurrentLongitude",
        signal_strength.KIND.name: "RSSI",
        "target": "MAC",
    },
)
_LAYOUTS = [*(program.layout for program in PROGRAMS.values() if program.layout), _WIGLE]


def layout_of(head: Sequence[str]) -> LogLayout | None:
    text = "\n".join(as_written(line[:_TELLING]).rstrip("\n") for line in head)
    return next((layout for layout in _LAYOUTS if re.search(layout.pattern, text)), None)


def as_written(line: str) -> str:
    """Undo what a spreadsheet does to a program's line of numbers and commas."""
    if line.lstrip().startswith("{"):
        return line
    if line.count(";") + line.count("\t") > 2:
        line = re.sub("[;\t]", ",", line.replace(",", "."))
    line = line.replace('"', "")
    return ",".join(cell.strip(" ") for cell in line.split(",")) if " " in line else line
