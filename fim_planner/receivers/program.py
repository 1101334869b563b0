"""What each program's file provides: a decoder of its stream, and the layout of its logs."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from fim_planner.errors import InputError
from fim_planner.model.source import Address, Source


class Message(NamedTuple):
    """A datagram, a line or a web page."""

    data: bytes
    page: str = ""
    """The path of a web page, or HEAD."""


HEAD = "head"
"""The first line of a file that was already there. It may be a header, and is no news."""


class Report(NamedTuple):
    """One reading, in the sensor's unit or in pixels. Times are on the program's clock."""

    values: tuple[float, ...]
    label: str = ""
    taken: float | None = None
    sent: float | None = None
    """When the program had it, as far as it says."""
    sigma: float | None = None
    confidence: float | None = None
    """On any scale from zero, on which more is better."""


class SignOfLife(NamedTuple):
    """The program is listening, for one label or for all."""

    label: str = ""
    sent: float | None = None
    lasts: float = 0.0
    """Seconds until the next is due."""


class Trouble(NamedTuple):
    """Something that the operator should know."""

    reason: str
    deaf: bool = True
    """Whether a reading may have been lost."""


Decoded = Report | SignOfLife | Trouble
Decoder = Callable[[Message], Iterable[Decoded]]


class RowError(InputError):
    """A line of a log is no reading. It is `usual` if the program writes such lines on purpose."""

    def __init__(self, reason: str, *, usual: bool = False) -> None:
        super().__init__(reason)
        self.usual = usual


@dataclass(frozen=True)
class LogLayout:
    """A kind of log, and which of its columns is which."""

    name: str
    pattern: str
    """A regular expression that finds it in the first lines of a file."""
    columns: Mapping[str, str]
    """As --column takes them. A reading's column is named by its sensor's type."""
    header: Sequence[str] = ()
    """For a log that is not plain CSV."""
    new_reader: Callable[[], Callable[[str], list[str]]] | None = None
    """Makes what takes each such line to the cells of that header, or raises RowError."""
    caution: str = ""
    """A warning for those who use the log's own poses."""


@dataclass(frozen=True)
class Program:
    name: str
    new_decoder: Callable[[Source], Decoder]
    address: Address
    schemes: Sequence[str]
    sensor_types: Sequence[str] = ()
    """Those that it can serve. If there are none, any."""
    pages: Sequence[str] = ()
    """What is fetched over HTTP, in turn."""
    fields: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The defaults, for a program whose fields the scenario may name."""
    layout: LogLayout | None = None
    example: str = ""
    """The rest of the `source` that `fim-planner init` writes."""
