"""The report's words: the answer first, and then what the receivers did."""

from collections.abc import Callable, Mapping
from html import escape

from fim_planner.formats.fix import Fix, Place, printable
from fim_planner.formats.utm import utm_text
from fim_planner.scenario.problem import Scenario


def answer_card(fix: Fix, scenario: Scenario, clock: Callable[[float], str]) -> str:
    """`clock` puts a fix's time into words."""
    if fix.likeliest:
        searched = f" {fix.searched:.0%} of the prior was searched." * bool(fix.searched)
        places = (f"<li>{one.chance:.0%} near {_where(one)}</li>" for one in fix.likeliest)
        body = f"<p>{searched} The likeliest places left:</p><ol>{''.join(places)}</ol>"
        return _card("open", fix, "not heard", body)
    last = Place(fix.mean[0], fix.mean[1], fix.latitude, fix.longitude, fix.heard)
    body = _position(last, fix.semi_major, clock(fix.time))
    if find := fix.find:
        if find.moves:
            place = Place(find.x, find.y, find.latitude, find.longitude, fix.heard)
            found = _position(place, find.radius, clock(find.time))
            body = f"{found}<p>It may have moved on since. The last estimate:</p>{body}"
        else:  # the last estimate is of the same position, and rests on more readings
            body += f"<p>It was first found {_text(clock(find.time))}.</p>"
    if not fix.consistent:
        return _card("doubtful", fix, "DO NOT TRUST", f"<p>{_text(fix.cause)}</p>{body}")
    if fix.heard < 0.99:
        return _card("open", fix, f"perhaps heard, with a chance of {fix.heard:.0%}", body)
    if scenario.goal and not fix.find and fix.semi_major > scenario.goal:
        return _card("open", fix, "heard, but not pinned down", body)
    return _card("sound", fix, "found", body)


def details_card(fix: Fix) -> str:
    return f"<h3>Target {_text(fix.name)}</h3>{_list(fix.facts(degrees=True))}"


def _position(place: Place, radius: float, when: str) -> str:
    within = f"Within {radius:.{int(radius < 10)}f} m (95 %), {_text(when)}."
    return f'<p class="place">{_where(place)}</p><p>{within}</p>'


def _card(kind: str, fix: Fix, verdict: str, body: str) -> str:
    return f'<section class="{kind}"><h2>Target {_text(fix.name)}: {verdict}</h2>{body}</section>'


def _where(place: Place) -> str:
    if place.latitude is None or place.longitude is None:
        return f"<b>x {place.x:.0f} m, y {place.y:.0f} m</b>"
    north, east = f"{place.latitude:.6f}", f"{place.longitude:.6f}"
    link = f"https://www.openstreetmap.org/?mlat={north}&amp;mlon={east}#map=16/{north}/{east}"
    grid = utm_text(place.latitude, place.longitude)
    parts = f"<b>{north}, {east}</b>", grid and f"UTM {grid}", f'<a href="{link}">Open a map</a>'
    return " ".join(f"<span>{part}</span>" for part in parts if part)


def _list(facts: Mapping[str, str]) -> str:
    rows = (f"<dt>{_text(key)}</dt><dd>{_text(text)}</dd>" for key, text in facts.items())
    return f"<dl>{''.join(rows)}</dl>"


def _text(text: str) -> str:
    return escape(printable(text))
