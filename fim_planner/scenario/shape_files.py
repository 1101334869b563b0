"""A scenario's mention of a file of shapes: its name alone, or {file: NAME, title: TITLES}."""

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from fim_planner.errors import InputError
from fim_planner.files import note_input, user_path
from fim_planner.model.geodesy import LocalFrame
from fim_planner.scenario.shapes.reader import read_shapes
from fim_planner.scenario.shapes.shape import Shape
from fim_planner.yaml_reader import Value

_MOST_TITLES = 200

_Made = TypeVar("_Made")


def file_name(value: Value) -> Value | None:
    """Return the value that has a file's name, if this mentions one."""
    if value.peek("file"):
        return value.fields(["file"], ["title"])["file"]
    return None if value.is_list or value.is_mapping else value


def file_path(name: Value) -> Path:
    """Return the path of a file that a scenario names. Every such file is found through this."""
    return note_input(Path(name.file).parent / user_path(name.text("a file's name")))


def from_file(
    value: Value, origin: LocalFrame | None, make: Callable[[list[Shape], LocalFrame], _Made]
) -> _Made:
    """Return what is made of the shapes that a value chooses."""
    name, titles = file_name(value), _titles(value)
    if name is None:
        value.refuse("expected a file's name")
    path = file_path(name)
    if origin is None:
        value.refuse("a file of shapes needs 'origin: [latitude, longitude]'")
    try:
        return make(_chosen(read_shapes(path), titles), origin)
    except InputError as error:
        value.refuse(f"{path}: {error}")


def _titles(value: Value) -> list[str]:
    title = value.fields(["file"], ["title"]).get("title") if value.peek("file") else None
    if title is None:
        return []
    return [one.text() for one in (title.items(1, _MOST_TITLES) if title.is_list else [title])]


def _chosen(shapes: list[Shape], titles: list[str]) -> list[Shape]:
    def is_called(shape: Shape, title: str) -> bool:
        return bool(title) and title.casefold() in (own.strip().casefold() for own in shape.titles)

    for title in titles:
        if not any(shape.has_area and is_called(shape, title) for shape in shapes):
            known = {own[:40] for shape in shapes if shape.has_area for own in shape.titles if own}
            listed = ", ".join(map(repr, sorted(known)[:20])) or "no titles"
            raise InputError(f"no polygon or circle is called {title[:60]!r}; it has {listed}")
    return [one for one in shapes if not titles or any(is_called(one, t) for t in titles)]
