"""The kinds of log whose columns need no naming."""

import re
from collections.abc import Sequence

from fim_planner.model.sensors import signal_strength
from fim_planner.receivers.program import LogLayout
from fim_planner.receivers.programs import PROGRAMS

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
    text = "".join(map(as_written, head))
    return next((layout for layout in _LAYOUTS if re.search(layout.pattern, text)), None)


def as_written(line: str) -> str:
    """Undo what a spreadsheet does to a program's line of numbers and commas."""
    if line.lstrip().startswith("{"):
        return line
    if line.count(";") + line.count("\t") > 2:
        line = re.sub("[;\t]", ",", line.replace(",", "."))
    return re.sub(" *, *", ",", line.replace('"', ""))
