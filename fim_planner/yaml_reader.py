"""Read YAML as people write it, and name the file, line and key of whatever is wrong.

Values are converted from their text by the code that asks for them. YAML 1.1's own guesses never
apply, so `1e9` is a number, `010` is ten, and no tag can construct an object.
"""

import logging
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

import yaml

from fim_planner.errors import InputError, ScenarioError, degrees_hint, suggestion
from fim_planner.files import CODE_PAGE, decoded, marked_encoding, read_at_most

MAX_FILE_BYTES = 256 * 1024
MAX_NESTING = 16

_ROUNDING = 1e-2  # people write π as 3.14 or 3.15
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Value:
    """A value in a file, with the path of keys that leads to it."""

    node: yaml.Node
    file: str
    key: str = ""

    def refuse(self, reason: str) -> NoReturn:
        raise ScenarioError(self.message(reason))

    def message(self, reason: str) -> str:
        """Return a reason, after this value's file, line and key."""
        place = f"{self.file}:{self.node.start_mark.line + 1}"
        return ": ".join(filter(None, [place, self.key, reason]))

    @property
    def is_list(self) -> bool:
        return isinstance(self.node, yaml.SequenceNode)

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.node, yaml.MappingNode)

    def peek(self, name: str) -> "Value | None":
        """Return the value of a mapping's key, if it has one, without checking the other keys."""
        found = None
        for key_node, node in self.node.value if self.is_mapping else ():
            key, value = Value(key_node, self.file), Value(node, self.file, self.key)
            if isinstance(key_node, yaml.ScalarNode) and key.word() == name:
                return None if node.tag.endswith(":null") else value
            if key_node.value == "<<" and node is not self.node and not self.key.endswith("<<<<"):
                found = Value(node, self.file, f"{self.key}<<").peek(name)
        return found

    def text(self, wanted: str = "a word") -> str:
        if not isinstance(self.node, yaml.ScalarNode):
            self.refuse(f"expected {wanted}, found a {'list' if self.is_list else 'mapping'}")
        return str(self.node.value).strip()

    def word(self) -> str:
        """Return the text in lower case, with underscores for spaces and hyphens."""
        return re.sub(r"[\s-]+", "_", self.text().lower())

    def name(self) -> str:
        if not 1 <= len(self.text("a name")) <= 100:
            self.refuse("a name must have 1 to 100 characters")
        if "\ufffd" in self.text():
            self.refuse("this name is in an unknown code page; save the file in UTF-8")
        return self.text()

    def choice(self, choices: Iterable[str]) -> str:
        if self.word() not in choices:
            self.refuse(f"{self.text()[:60]!r} is not known; {suggestion(self.word(), choices)}")
        return self.word()

    def flag(self) -> bool:
        return _TRUTH[self.choice(_TRUTH)]

    def number(self, lowest: float = -math.inf, highest: float = math.inf) -> float:
        text = self.text("a number")
        try:
            number = float(text.replace("−", "-"))
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            hint = "; write a decimal point, and no separators" if "," in text else ""
            self.refuse(f"expected a finite number with no unit, found {text[:60]!r}{hint}")
        if number <= 0 < lowest:
            self.refuse(f"must be positive, found {text}")
        if not lowest <= number <= highest:
            self.refuse(f"must be from {lowest:g} to {highest:g}, found {text}")
        return number

    def angle(self, lowest: float, highest: float) -> float:
        if abs(self.number()) > highest + _ROUNDING:
            self.refuse(degrees_hint(self.number()))
        return self.number(lowest, highest + _ROUNDING)

    def signed_angle(self, limit: float) -> float:
        return self.angle(-limit - _ROUNDING, limit)

    def pair(self, limit: float) -> tuple[float, float]:
        x, y = (item.number(-limit, limit) for item in self.items(2, 2))
        return x, y

    def integer(self, lowest: int, highest: int) -> int:
        number = self.number(lowest, highest)
        if not number.is_integer():
            self.refuse(f"must be a whole number, found {number:g}")
        return int(number)

    def items(self, fewest: int, most: int) -> list["Value"]:
        amount = str(most) if fewest == most else f"{fewest} to {most}"
        if not self.is_list:
            self.refuse(f"expected a list of {amount} items")
        if not fewest <= len(self.node.value) <= most:
            self.refuse(f"expected {amount} items, found {len(self.node.value)}")
        return [Value(n, self.file, f"{self.key}[{i}]") for i, n in enumerate(self.node.value)]

    def fields(self, required: Sequence[str], optional: Sequence[str] = ()) -> dict[str, "Value"]:
        """Return a mapping's values by key. An optional key with no value counts as absent."""
        found = self._entries([*required, *optional], merges_left=2)
        for name in required:
            if name not in found:
                self.refuse(f"'{name}' is missing")
        return {
            name: value
            for name, value in found.items()
            if name in required or not value.node.tag.endswith(":null")
        }

    def _entries(self, known: list[str], merges_left: int) -> dict[str, "Value"]:
        if not self.is_mapping:
            self.refuse(f"expected a mapping with the keys {', '.join(known)}")
        merged: dict[str, Value] = {}
        found: dict[str, Value] = {}
        for key_node, node in self.node.value:
            written = Value(key_node, self.file, self.key)
            name = written.word()
            path = f"{self.key}.{name}" if self.key else name
            if name == "<<" and merges_left and not merged:
                merged = Value(node, self.file, self.key)._entries(known, merges_left - 1)
            elif name not in known:
                hint = suggestion(name, known)
                if name.isdigit():
                    hint = "write numbers with a decimal point, and no separators"
                written.refuse(f"unknown key {written.text()[:60]!r}; {hint}")
            elif name in found:
                Value(key_node, self.file, path).refuse("this key is repeated")
            else:
                found[name] = Value(node, self.file, path)
        return merged | found


def read_yaml(path: Path) -> Value:
    """Return the one document in a file, or raise ScenarioError."""
    try:
        data = read_at_most(path, MAX_FILE_BYTES)
    except InputError as error:
        raise ScenarioError(f"{path}: {error}") from error
    text = _decode(data)
    guessed = not marked_encoding(data) and "\ufffd" in data.decode(errors="replace")
    if guessed and not re.sub(r"(?m)(^|\s)#.*", "", text).isascii():
        logger.warning("%s: is not UTF-8, so its names are read as %s", path, CODE_PAGE)
    try:
        _check_nesting(text, path)
        documents = [node for node in yaml.compose_all(text, yaml.SafeLoader) if node.value]
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise ScenarioError(f"{path}:{line}: not valid YAML: {error.problem}") from error
    except yaml.YAMLError as error:
        raise ScenarioError(f"{path}: not a text file") from error
    if len(documents) != 1:
        problem = "holds more than one document" if documents else "is empty"
        raise ScenarioError(f"{path}: the file {problem}")
    return Value(documents[0], str(path))


def _decode(data: bytes) -> str:
    # Keys and numbers are ASCII, so another code page can only spoil a comment or a name.
    text = re.sub("[\u00a0\u202f]", " ", decoded(data))
    # A tab is harmless after the first word of a line; as indentation its width is ambiguous.
    return re.sub(r"(?m)(?<=\S) *\t[ \t]*|^[ \t]+(?=#|\r?$)", " ", text)


def _check_nesting(text: str, path: Path) -> None:
    depth = 0
    for event in yaml.parse(text, yaml.SafeLoader):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_NESTING:
            line = event.start_mark.line + 1 if event.start_mark else 1
            raise ScenarioError(f"{path}:{line}: nested deeper than the limit of {MAX_NESTING}")
