"""The built-in types of sensor. Every module here is one, and states it as `KIND`."""

import pkgutil
from functools import cache
from importlib import import_module

from fim_planner.model.sensor_kind import SensorKind


@cache
def built_in_kinds() -> dict[str, SensorKind]:
    modules = (import_module(f"{__name__}.{item.name}") for item in pkgutil.iter_modules(__path__))
    return {module.KIND.name: module.KIND for module in modules}
