"""The `source` of a sensor in a scenario file."""

import math
import re
from collections.abc import Sequence

from fim_planner.files import note_input, user_path
from fim_planner.model.camera import Camera
from fim_planner.model.sensor import Sensor
from fim_planner.model.sensors import built_in_kinds
from fim_planner.model.source import Address, Source
from fim_planner.receivers.program import Program
from fim_planner.receivers.programs import PROGRAMS
from fim_planner.receivers.programs.lines import FIELDS
from fim_planner.scenario.target_keys import MAX_TARGETS
from fim_planner.yaml_reader import Value

_TIMEOUT = 3.0  # seconds
_OF_LINES = "fields", "unit", "camera"
_FORMS = {
    "udp": "udp:PORT",
    "tcp": "tcp:HOST:PORT",
    "http": "http://HOST:PORT",
    "serial": "serial:DEVICE,BAUD",
    "file": "file:/PATH",
}


def read_source(value: Value, sensor: Sensor, targets: int) -> Source:
    keys = {"program": value}
    if value.is_mapping:
        keys = value.fields(["program"], ["address", "targets", "timeout", *_OF_LINES])
    program = PROGRAMS[keys["program"].choice(PROGRAMS)]
    if program.sensor_types and sensor.type not in program.sensor_types:
        value.refuse(f"{program.name} serves a sensor of the type {program.sensor_types[0]}")
    if program.sensor_types and sensor.kind.components != built_in_kinds()[sensor.type].components:
        value.refuse(
            f"{program.name} does not send the {sensor.kind.components} numbers of the "
            f"registered {sensor.type} sensor"
        )
    for name in _OF_LINES:
        if name in keys and not program.fields:
            keys[name].refuse(f"{program.name} has no such key")
    camera = _camera(keys["camera"], sensor) if "camera" in keys else None
    fields = _fields(keys.get("fields"), program)
    count = 2 if camera else sensor.kind.components
    if fields and len(fields["value"]) != count:
        value.refuse(f"'fields' must have a 'value' with {count} name{'s' * (count > 1)}")
    unit = keys["unit"].choice(sensor.kind.units) if "unit" in keys else ""
    return Source(
        program.name,
        _address(keys["address"], program) if "address" in keys else program.address,
        keys["timeout"].number(0.1, 600.0) if "timeout" in keys else _TIMEOUT,
        _labels(keys["targets"], targets) if "targets" in keys else (),
        fields,
        unit,
        sensor.kind.units.get(unit, 1.0),
        camera,
    )


def _address(value: Value, program: Program) -> Address:
    scheme, _, rest = value.text("an address").partition(":")
    scheme = scheme.lower() if scheme.lower() in program.schemes else ""
    network = re.fullmatch(r"(?://)?(?:\[?([\w.:-]{1,253}?)\]?:)?(\d{1,5})/?", rest, re.ASCII)
    if scheme in ("udp", "tcp", "http") and network and 0 < int(network[2]) < 2**16:
        return Address(scheme, network[1] or "127.0.0.1", int(network[2]))
    if scheme == "serial" and (port := re.fullmatch(r"(/[^,\0]+), *([1-9]\d{1,7})", rest)):
        return Address(scheme, port[1], int(port[2]))
    # A recording's copy of the scenario is in another folder, so a path must be whole.
    if scheme != "file" or "\0" in rest or not user_path(rest).is_absolute():
        forms = " or ".join(_FORMS[one] for one in program.schemes)
        value.refuse(f"expected {forms}, found {value.text()[:60]!r}")
    return Address(scheme, str(note_input(user_path(rest))))


def _texts(value: Value, most: int) -> tuple[str, ...]:
    return tuple(one.name() for one in (value.items(1, most) if value.is_list else [value]))


def _labels(value: Value, targets: int) -> tuple[tuple[str, ...], ...]:
    items = value.items(1, MAX_TARGETS) if value.is_list else [value]
    if len(items) != targets:
        value.refuse(f"has {len(items)} items, and needs one for each of the prior's {targets}")
    labels = tuple(_texts(item, MAX_TARGETS) for item in items)
    known = Source("", Address("", ""), 0.0, labels)
    for index, (item, own) in enumerate(zip(items, labels, strict=True)):
        if any(known.target_of(label) != index for label in own):
            item.refuse("an earlier target has this label too")
    return labels


def _fields(value: Value | None, program: Program) -> dict[str, Sequence[str]]:
    stated = value.fields([], FIELDS) if value else {}
    several = {"value": 3, "label": 4, "heartbeat": 4}
    return {**program.fields} | {
        part: _texts(names, several.get(part, 1)) for part, names in stated.items()
    }


def _camera(value: Value, sensor: Sensor) -> Camera:
    if (view := sensor.field_of_view) is None or not sensor.kind.unit_vector:
        value.refuse(
            "needs a line_of_sight sensor of the built-in type, "
            "whose field_of_view says where it points"
        )
    keys = value.fields(["fx", "fy", "cx", "cy"], ["distortion", "roll"])
    terms = keys["distortion"].items(1, 5) if "distortion" in keys else []
    return Camera(
        (keys["fx"].number(1e-3, 1e6), keys["fy"].number(1e-3, 1e6)),
        (keys["cx"].number(-1e6, 1e6), keys["cy"].number(-1e6, 1e6)),
        view.azimuth,
        view.depression,
        sensor.mount == "body",
        keys["roll"].signed_angle(math.tau) if "roll" in keys else 0.0,
        tuple(term.number(-100.0, 100.0) for term in terms),
    )
