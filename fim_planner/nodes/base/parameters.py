"""Declare a node's parameters once, as the fields of a dataclass."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.exceptions import ParameterException
from rclpy.node import Node
from rclpy.parameter import Parameter

from fim_planner.errors import InputError, suggestion

Settings = TypeVar("Settings")
Pair = tuple[float, float] | None


@dataclass(frozen=True)
class _Rule:
    default: Any
    description: str
    limits: tuple[float, float]
    choices: Sequence[str]
    live: bool

    def descriptor(self) -> ParameterDescriptor:
        # Without dynamic typing, rclpy refuses `pose_timeout:=2` for not being `2.0`.
        descriptor = ParameterDescriptor(
            description=self.description, read_only=not self.live, dynamic_typing=True
        )
        lowest, highest = self.limits
        if type(self.default) is float:
            span = FloatingPointRange(from_value=float(lowest), to_value=float(highest))
            descriptor.floating_point_range = [span]
        elif type(self.default) is int:
            descriptor.integer_range = [IntegerRange(from_value=lowest, to_value=highest, step=1)]
        elif self.choices:
            descriptor.additional_constraints = f"one of {', '.join(self.choices)}"
        return descriptor

    def convert(self, name: str, value: Any) -> Any:
        try:
            return self._convert(value)
        except (TypeError, ValueError) as error:
            raise InputError(f"parameter {name}: {value!r} is refused: {error}") from error

    def _convert(self, value: Any) -> Any:
        if self.default is None:
            items = (
                value.strip("[] ").replace(",", " ").split() if isinstance(value, str) else value
            )
            if not hasattr(items, "__len__") or len(items) not in (0, 2):
                raise ValueError("it must be two numbers, or empty")
            return tuple(map(self._number, items)) or None
        if isinstance(self.default, bool):
            if not isinstance(value, bool):
                raise ValueError("it must be true or false")
            return value
        if "true" in self.choices and str(value).lower() in self.choices:
            return str(value).lower()
        if isinstance(self.default, str):
            if not isinstance(value, str):
                raise ValueError("it must be text; put it in quotes")
            if self.choices and value not in self.choices:
                raise ValueError(suggestion(value, self.choices))
            return value
        number = self._number(value)
        if isinstance(self.default, int) and not number.is_integer():
            raise ValueError("it must be a whole number")
        return type(self.default)(number)

    def _number(self, value: Any) -> float:
        lowest, highest = self.limits
        if isinstance(value, bool) or not lowest <= float(value) <= highest:
            raise ValueError(f"it must be a number from {lowest:g} to {highest:g}")
        return float(value)


def parameter(
    default: Any,
    description: str,
    limits: tuple[float, float] = (-math.inf, math.inf),
    *,
    choices: Sequence[str] = (),
    live: bool = False,
) -> Any:
    """Return a field. A default of None means a Pair. Only `live` ones can be changed later."""
    return field(
        default=default, metadata={"rule": _Rule(default, description, limits, choices, live)}
    )


def checked_settings(kind: type[Settings], values: Mapping[str, Any]) -> Settings:
    """Return the settings that a node would take from some values, or raise InputError."""
    rules = _rules(kind)
    return kind(**{n: rules[n].convert(n, value) for n, value in values.items() if n in rules})


def _rules(kind: Any) -> dict[str, _Rule]:
    return {item.name: item.metadata["rule"] for item in fields(kind)}


def declare(node: Node, kind: type[Settings]) -> Settings:
    """Return a node's settings, which follow valid changes. Raises InputError for a bad start."""
    settings: Any = kind()
    rules = _rules(kind)
    for name, rule in rules.items():
        default = "" if rule.default is None else rule.default
        try:
            value = node.declare_parameter(name, default, rule.descriptor()).value
        except ParameterException as error:
            raise InputError(f"parameter {name}: {error}") from error
        setattr(settings, name, rule.convert(name, value))

    def change(parameters: list[Parameter]) -> SetParametersResult:
        try:
            values = {
                p.name: rules[p.name].convert(p.name, p.value)
                for p in parameters
                if p.name in rules
            }
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        vars(settings).update(values)
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(change)
    return settings
