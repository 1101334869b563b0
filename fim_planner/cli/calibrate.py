"""`fim-planner calibrate`."""

import re
from argparse import Namespace
from dataclasses import replace

import numpy as np

from fim_planner.calibration.block import sensor_block
from fim_planner.calibration.measuring import calibrate
from fim_planner.cli.outputs import spare_inputs
from fim_planner.errors import InputError, needs_extra
from fim_planner.files import user_path
from fim_planner.formats.logs.log import Log
from fim_planner.formats.logs.reader import LogOptions, read_log
from fim_planner.formats.logs.sheet import SheetOptions
from fim_planner.model.geodesy import LocalFrame
from fim_planner.numerics.arrays import Array
from fim_planner.recording.folder import LOG, Folder
from fim_planner.recording.replay import Recording
from fim_planner.scenario.file import load_scenario
from fim_planner.scenario.problem import Scenario

_NUMBER = r"\s*([-+]?\d+(?:\.\d*)?)\s*"


def run(arguments: Namespace) -> None:
    if arguments.plot:
        with needs_extra("plot"):
            from fim_planner.plots.calibration import plot_calibrations
            from fim_planner.plots.drawing import picture_format
        picture_format(arguments.plot)
    scenario = load_scenario(arguments.scenario)
    log = _log(scenario, arguments)
    if not len(log.readings):
        raise InputError(f"{arguments.log}: has no reading, so there is nothing to calibrate")
    spare_inputs([arguments.log, arguments.track], [arguments.plot])
    place, targets = _place(" ".join(arguments.at), log.origin), log.by_target()
    if (
        len(heard := [label for label, some in zip(log.labels, targets, strict=True) if len(some)])
        > 1
    ):
        names = ", ".join(repr(label[:30]) for label in heard[:8])
        raise InputError(f"{arguments.log}: has the targets {names}; keep one with --where")
    assert log.viewpoints is not None
    readings, track = log.readings[np.concatenate(targets)], log.viewpoints.copy()
    heights = log.heights.grounds_to_try(readings["z"])[0]
    # The transmitter is taken to be in plain view, so only the ground under it matters.
    scenario, ground = scenario.flattened, heights.ground_at(*place.tolist())
    readings["z"] -= ground
    track["z"] = np.nan_to_num(track["z"] - ground, nan=float(np.median(readings["z"])))
    sensors = np.unique(readings["sensor"]).tolist()
    calibrations = [calibrate(scenario, index, readings, track, place) for index in sensors]
    print("\n".join(["sensors:", *map(sensor_block, calibrations)]))
    if arguments.plot:
        plot_calibrations(calibrations, user_path(arguments.log).name, arguments.plot)


def _log(scenario: Scenario, arguments: Namespace) -> Log:
    path, sheet = (
        user_path(arguments.log),
        SheetOptions(dict(arguments.column), arguments.where, arguments.encoding),
    )
    if Folder(path).exists:
        scenario, path = replace(scenario, origin=Recording.read(path).scenario.origin), path / LOG
    others = arguments.track, arguments.time_offset, arguments.system_id, arguments.namespace
    return read_log(scenario, path, LogOptions(sheet, *others), lambda share: None)


def _place(text: str, origin: LocalFrame | None) -> Array:
    if local := re.fullmatch(f"x={_NUMBER}[, ]\\s*y={_NUMBER}", text):
        return np.array([float(local[1]), float(local[2])])
    if not (degrees := re.fullmatch(f"{_NUMBER}[, ]{_NUMBER}", text)):
        raise InputError(
            f"--at: expected LATITUDE,LONGITUDE or x=EAST,y=NORTH, found {text[:60]!r}"
        )
    if origin is None:
        raise InputError(
            "--at: degrees need the scenario's origin; for metres write x=EAST,y=NORTH"
        )
    try:
        return np.array(origin.to_local(float(degrees[1]), float(degrees[2])))
    except InputError as error:
        raise InputError(f"--at: {error}; for metres write x=EAST,y=NORTH") from None
