"""A ROS parameters file. It is read here, as each distribution ranks its sections differently."""

import re
from dataclasses import dataclass, field
from typing import Any

import yaml

from fim_planner.errors import InputError
from fim_planner.files import marked_encoding, read_at_most, user_path

_KEY = "ros__parameters"
_MAX_BYTES = 2**20
_MOST_NESTING = 16


@dataclass(frozen=True)
class ParametersFile:
    sections: dict[str, dict[str, Any]] = field(default_factory=dict)
    """By a node's name, which may have a namespace and wildcards."""

    @classmethod
    def read(cls, path: str) -> "ParametersFile":
        try:
            data = read_at_most(user_path(path), _MAX_BYTES)
            document = yaml.safe_load(data.decode(marked_encoding(data) or "utf-8", "replace"))
            return cls(_sections(document or {}, "", _MOST_NESTING))
        except (InputError, yaml.YAMLError) as error:
            raise InputError(f"params_file: {path}: {error}") from error

    def sections_for(self, namespace: str, node: str) -> list[str]:
        """Return the sections that apply, the most general first. A bare name fits anywhere."""
        names = f"/{node}", "/".join(["", *filter(None, namespace.split("/")), node])
        fitting = [one for one in self.sections if any(_fits(one, name) for name in names)]
        return sorted(fitting, key=lambda section: len(section.replace("*", "")))

    def values_for(self, namespace: str, node: str) -> dict[str, Any]:
        sections = (self.sections[name] for name in self.sections_for(namespace, node))
        return {name: value for section in sections for name, value in section.items()}


def _sections(document: Any, prefix: str, depth: int) -> dict[str, dict[str, Any]]:
    found: dict[str, dict[str, Any]] = {}
    if not isinstance(document, dict) or not depth:
        raise InputError(f"expected a node's name, then {_KEY}, then its parameters")
    for key, value in document.items():
        if key == _KEY and prefix and isinstance(value or {}, dict):
            found[prefix] = {str(name): _plain(item) for name, item in (value or {}).items()}
        else:
            found |= _sections(value, f"{prefix}/{str(key).strip('/')}", depth - 1)
    return found


def _plain(value: Any) -> Any:
    """rcl refuses a list such as [3, 0.5] for its mixed types, and the nodes take it as text."""
    if isinstance(value, list):
        return ",".join(str(item) if isinstance(item, int | float | str) else "?" for item in value)
    return value if isinstance(value, int | float) else "" if value is None else str(value)


def _fits(section: str, name: str) -> bool:
    wildcards = {"**": "(/[^/]+)*", "*": "/[^/]+"}
    parts = (wildcards.get(part, "/" + re.escape(part)) for part in section.split("/")[1:])
    return re.fullmatch("".join(parts), name) is not None
