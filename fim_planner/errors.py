"""The errors that bad input raises. Their messages are written for the person who gave it."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """A file, argument or message cannot be used."""


class ScenarioError(InputError):
    """A scenario cannot be read, or describes something impossible."""


class TableError(InputError):
    """A table cannot be read or written, or was solved for another problem."""


class LogError(InputError):
    """A log cannot be read, or can be read in more than one way."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return the end of a message that offers the nearest choice, or else lists them all."""
    known = list(choices)
    near = get_close_matches(word.lower(), known, n=1)
    return f"did you mean '{near[0]}'?" if near else f"choose from {', '.join(known)}"


def degrees_hint(angle: float, unit: str = "rad") -> str:
    return f"{angle:g} can only be in degrees; write {math.radians(angle):.4g} ({unit})"


@contextmanager
def needs_extra(extra: str) -> Iterator[None]:
    """Turn the failed import of an optional dependency into advice."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise InputError(
            f"{error.name} is not installed; in the checkout, run: pip install '.[{extra}]'"
        ) from error
