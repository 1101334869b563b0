"""Recorded flights as one web page that needs no network."""

import base64
import hashlib
import json
import logging
from contextlib import suppress
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template

from fim_planner.formats.fix import printable
from fim_planner.plots.report_answer import answer_card, details_card
from fim_planner.plots.report_data import ReportData
from fim_planner.recording.replay import Recording

_DEBIANS_LEAFLET = Path("/usr/share/javascript/leaflet")

logger = logging.getLogger(__name__)


def report_page(recording: Recording, replayed: ReportData) -> str:
    data, fixes, clock = replayed.drawn, replayed.located.targets, replayed.clock
    manifest, here, (library, style) = recording.folder.manifest(), files(__package__), _leaflet()
    script = library + "\n" + (here / "report.js").read_text(encoding="utf-8")
    minutes, seconds = divmod(round(data["frames"][-1]["time"]), 60)
    flights = f" in {len(recording.earlier) + 1} flights" if recording.earlier else ""
    if len(recording.aircraft) > 1:
        flights = f" by {', '.join(recording.aircraft)}"
    summary = f"{minutes} min {seconds} s{flights}, recorded on {manifest['created']}"
    return Template((here / "report.html").read_text(encoding="utf-8")).substitute(
        title=escape(printable(str(manifest["scenario"]))),
        summary=escape(printable(summary)),
        answers="\n".join(answer_card(fix, recording.scenario, clock) for fix in fixes),
        notes="\n".join(f"<p>{escape(note)}</p>" for note in recording.notes.texts),
        details="\n".join(map(details_card, fixes)),
        # No label can end the element, or begin a comment in it.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        style=style,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _leaflet() -> list[str]:
    """Return the map library's script and style. Without it, the page still has the answer."""
    folder = _DEBIANS_LEAFLET
    with suppress(ImportError):
        from xstatic.pkg import leaflet

        folder = Path(leaflet.BASE_DIR)
    try:
        return [(folder / f"leaflet.{kind}").read_text(encoding="utf-8") for kind in ("js", "css")]
    except OSError:
        logger.warning("the report has no map, as Leaflet is missing: pip install XStatic-Leaflet")
        return ["", ""]
