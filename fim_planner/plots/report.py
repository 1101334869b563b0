"""A recorded flight as one web page that needs no network."""

import base64
import hashlib
import json
from html import escape
from importlib.resources import files
from string import Template

from fim_planner.formats.fix import Fix, printable
from fim_planner.plots.report_data import report_data
from fim_planner.recording.replay import Recording
from fim_planner.solver.march import Progress


def report_page(recording: Recording, progress: Progress) -> str:
    data, fixes = report_data(recording, progress)
    manifest, here = recording.folder.manifest(), files(__package__)
    script = (here / "report.js").read_text(encoding="utf-8")
    minutes, seconds = divmod(round(data["frames"][-1]["time"]), 60)
    flights = f" in {len(recording.earlier) + 1} flights" if recording.earlier else ""
    return Template((here / "report.html").read_text(encoding="utf-8")).substitute(
        title=_text(manifest["scenario"]),
        summary=_text(f"{minutes} min {seconds} s{flights}, recorded on {manifest['created']}"),
        fixes="\n".join(map(_card, fixes)),
        # No label can end the element, or begin a comment in it.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _card(fix: Fix) -> str:
    rows = (f"<dt>{_text(key)}</dt><dd>{_text(text)}</dd>" for key, text in fix.facts().items())
    kind = "sound" if fix.consistent and fix.used else "doubtful"
    heading = f"<h3>target {_text(fix.name)}</h3>"
    return f'<section class="{kind}">{heading}<dl>{"".join(rows)}</dl></section>'


def _text(text: object) -> str:
    return escape(printable(str(text)))
