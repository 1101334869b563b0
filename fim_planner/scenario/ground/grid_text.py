"""Check the text of an ESRI ASCII grid before GDAL reads it.

GDAL reports none of these faults. It ignores surplus values and line ends, reads a missing last
value or any word as 0, reads "1,234" as 1.234, and puts a grid without a corner at x = y = 0.
"""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, count
from pathlib import Path
from typing import TextIO

from fim_planner.errors import InputError
from fim_planner.files import marked_encoding

_MOST_BYTES, _LONGEST_LINE = 2**30, 2**25
_KEYS = "ncols nrows xllcorner yllcorner xllcenter yllcenter cellsize dx dy nodata_value".split()  # noqa: SIM905
_NUMBER = re.compile(r"[+-]?(([0-9]+[.,]?[0-9]*|[.,][0-9]+)(e[+-]?[0-9]+)?|nan|inf|infinity)")
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
_TO_PATTERN = str.maketrans("23456789", "11111111")

_Line = tuple[int, list[str]]


def is_ascii_grid(path: Path) -> bool:
    with _text_of(path) as text:
        words = text.read(200).replace("\ufeff", "").lower().split()
    return bool(words) and words[0] in _KEYS


def write_checked_copy(path: Path, copy: Path) -> None:
    """Copy a grid in the one spelling that GDAL reads correctly, or raise InputError."""
    if path.stat().st_size > _MOST_BYTES:
        raise InputError("an ASCII grid may have up to 1 GiB; crop it, or save it as a GeoTIFF")
    with _text_of(path) as text, copy.open("w", encoding="ascii") as out:
        header, rows = _split_header(_lines_of_numbers(text))
        _require_header(header)
        out.writelines(f"{key} {header[key]}\n" for key in _KEYS if key in header)
        lengths = {}
        for number, words in rows:
            lengths[number] = len(words)
            # Without the indent, GDAL may take a row that starts with "nan" for more header.
            out.write(f" {' '.join(words)}\n".replace("-nan", "nan"))
    _require_shape(lengths, int(header["ncols"]), int(header["nrows"]))


def _text_of(path: Path) -> TextIO:
    with path.open("rb") as file:
        encoding = marked_encoding(file.read(4)) or "utf-8"
    return path.open(encoding=encoding, errors="replace")


def _lines_of_numbers(text: TextIO) -> Iterator[_Line]:
    """Yield each line's number and lower-case words, which are numbers after an optional key."""
    # A grid's numbers have few patterns of digits, so checking those is far quicker.
    patterns, ambiguous = set[str](), ""
    for number in count(1):
        if not (line := text.readline(_LONGEST_LINE)):
            break
        if len(line) == _LONGEST_LINE:
            raise InputError(f"line {number} is over 32 MiB long; give each row its own line")
        if not (words := line.strip("\ufeff\x1a").lower().split()):
            continue
        values = words[1:] if words[0] in _KEYS else words
        unseen = set(" ".join(values).translate(_TO_PATTERN).split()) - patterns
        if not all(map(_NUMBER.fullmatch, unseen)):
            word = next(word for word in values if not _NUMBER.fullmatch(word))
            raise InputError(f"it is not all numbers: line {number} has {word[:40]!r}")
        if not ambiguous and any(map(_THOUSANDS.fullmatch, unseen)):
            ambiguous = f"{next(filter(_THOUSANDS.fullmatch, values))!r} in line {number}"
        patterns |= unseen
        yield number, words
    if ambiguous and all(_THOUSANDS.fullmatch(one) for one in patterns if "," in one):
        raise InputError(
            f"the comma of {ambiguous} may mark either decimals or thousands; "
            "write decimal points, and no separators"
        )


def _split_header(lines: Iterator[_Line]) -> tuple[dict[str, str], Iterator[_Line]]:
    """Return the header's value for each key, and the lines that follow the header."""
    header: dict[str, str] = {}
    for number, (key, *values) in lines:
        if key not in _KEYS:
            return header, map(_without_key, chain([(number, [key, *values])], lines))
        if key in header or len(values) != 1:
            raise InputError(f"line {number}: the header needs '{key}' once, with one number")
        header[key] = values[0].replace("-nan", "nan")
    return header, lines


def _without_key(line: _Line) -> _Line:
    number, words = line
    if words[0] in _KEYS:
        raise InputError(f"line {number} has '{words[0]}' after the first row of values")
    return line


def _require_header(header: dict[str, str]) -> None:
    for key in ("ncols", "nrows"):
        if not (whole := re.fullmatch(r"\+?0*([1-9][0-9]{0,8})([.,]0*)?", header.get(key, ""))):
            raise InputError(f"its header needs a positive '{key}', as a whole number")
        header[key] = whole[1]
    corner = header.keys() & {"xllcorner", "yllcorner", "xllcenter", "yllcenter"}
    if corner not in ({"xllcorner", "yllcorner"}, {"xllcenter", "yllcenter"}):
        raise InputError(
            "its header needs either 'xllcorner' and 'yllcorner', or 'xllcenter' and 'yllcenter'"
        )
    for key in ("dx", "dy") if "dx" in header and "cellsize" not in header else ("cellsize",):
        if not 0.0 < float(header.get(key, "0").replace(",", ".")) < 1e9:
            raise InputError(f"its header needs a positive '{key}'")


def _require_shape(lengths: dict[int, int], columns: int, rows: int) -> None:
    """Check the count of values on each line. The format lets a row run over several lines."""
    tally, stated = Counter(lengths.values()), f"'ncols' is {columns} and 'nrows' is {rows}"
    is_row_per_line = len(lengths) == rows or 2 * tally[columns] > len(lengths)
    for number, length in lengths.items() if is_row_per_line else ():
        if length != columns:
            raise InputError(f"line {number} has {length} values, but {stated}")
    if (total := sum(lengths.values())) != columns * rows:
        raise InputError(f"it has {total} values in {len(lengths)} line(s), but {stated}")
    if columns != rows and tally == {rows: columns} and rows > 1:
        raise InputError(f"it has {columns} lines of {rows} values, but {stated}; swap the two")
