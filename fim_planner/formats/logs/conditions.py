"""Keep only the rows whose cells meet some conditions, such as `tag=7,9` or `snr>12`."""

import operator
import re
from collections.abc import Callable, Sequence

from fim_planner.errors import LogError, suggestion
from fim_planner.formats.logs.columns import normal

_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def condition_of(text: str, header: Sequence[str]) -> Callable[[Sequence[str]], bool]:
    """Return what says whether a row meets a condition. Numbers are compared as numbers."""
    if not (match := re.fullmatch(r"(.+?)\s*(!=|<=|>=|==?|<|>)\s*(.*)", text, re.DOTALL)):
        raise LogError(f"--where: expected HEADER=VALUE, or !=, <, <=, > or >=, found {text!r}")
    name, sign, wanted = match.groups()
    names = [normal(cell) for cell in header]
    if normal(name) not in names:
        raise LogError(f"--where: no column is called {name!r}; {suggestion(name, names)}")
    place = names.index(normal(name))
    if sign not in _ORDERS:
        values = {_value(one) for one in (wanted, *wanted.split(","))}
        return lambda cells: (_value(cells[place]) in values) != (sign == "!=")
    if isinstance(limit := _value(wanted), str):
        raise LogError(f"--where: {sign} needs a number, and found {wanted!r}")

    def is_met(cells: Sequence[str]) -> bool:
        value = _value(cells[place])
        return not isinstance(value, str) and _ORDERS[sign](value, limit)

    return is_met


def _value(cell: str) -> str | float:
    try:
        # A long id would lose its last digits as a float.
        return int(cell) if cell.strip().isdigit() else float(re.sub(r"\.(?=$)", "", cell))
    except ValueError:
        return cell.strip().casefold()
