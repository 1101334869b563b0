"""The command line's grammar."""

import argparse
import re
from collections.abc import Callable
from typing import Any

from fim_planner import __version__

_SCENARIO = "a scenario file, or the name of a shipped one such as 'paper'"
_FLIGHT = "the folder of a recorded flight"
_LOG = f"a log of text, a rosbag2 or {_FLIGHT}"
_SENSORS = "bearing signal_strength line_of_sight doppler range time_of_arrival"
_RECEIVERS = "krakensdr_doa krakensdr_suite uavrt rtl_433 lines camera"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        # By default, argparse takes -1e3 for an option.
        self._negative_number_matcher = re.compile(r"-\.?\d")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="fim-planner",
        description="Plan the fixed-wing flight that best locates a target on the ground.",
    )
    parser.add_argument("--version", action="version", version=f"fim-planner {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary.capitalize() + ".")

    init = command("init", "write a commented scenario to start from")
    init.add_argument("output", nargs="?", metavar="FILE", help="default: print it")
    init.add_argument("--sensor", choices=_SENSORS.split(), help="the kind of receiver")
    init.add_argument("--receiver", choices=_RECEIVERS.split(), help="the program that reads it")
    init.add_argument(
        "--aircraft",
        choices=["multirotor", "fixed_wing"],
        default="fixed_wing",
        help="default: %(default)s",
    )
    where = init.add_mutually_exclusive_group()
    _add_origin(where, "the middle of the area, in degrees")
    where.add_argument(
        "--any-site", action="store_true", help="leave the area and the airspace to a drawn fence"
    )

    command("prepare", "compile everything once, so that no later run waits for the compiler")

    service = command("service", "run autopilot.launch.py from every boot, under systemd")
    service.add_argument("scenario", nargs="?", metavar="SCENARIO", help=_SCENARIO)
    service.add_argument("launch", nargs="*", metavar="NAME:=VALUE", help="the launch's arguments")
    action = service.add_mutually_exclusive_group()
    action.add_argument("--print", action="store_true", help="only show the unit")
    action.add_argument("--remove", action="store_true", help="stop the service, and remove it")

    solve = command("solve", "solve a scenario's value table")
    solve.add_argument("scenario", metavar="SCENARIO", help=_SCENARIO)
    _add_aircraft(solve)
    solve.add_argument("-o", "--output", metavar="TABLE", help="where to write it (default: cache)")

    plan = command("plan", "plan one flight")
    _add_flight_arguments(plan)
    _add_aircraft(plan)
    plan.add_argument(
        "--policy",
        choices=["bang_bang", "refined"],
        default="bang_bang",
        help="follow the table (default), or improve on it by gradient steps; a search ignores it",
    )
    export = plan.add_argument_group("export")
    _add_origin(export, "where x = y = 0 lies, in degrees (default: the scenario's origin)")
    export.add_argument("--qgc-plan", metavar="FILE", help="write a QGroundControl .plan file")
    export.add_argument(
        "--landing",
        nargs=3,
        type=float,
        metavar=("LAT", "LON", "COURSE"),
        help="where that mission lands, and on what compass course, all in degrees",
    )
    export.add_argument("--geojson", metavar="FILE", help="write the path and ellipses as GeoJSON")

    _add_locate_arguments(command("locate", "find the targets in a recorded log"))

    listen = command("listen", "show a receiver's readings as they come")
    listen.add_argument("scenario", metavar="SCENARIO", help="one whose sensor has a source")
    listen.add_argument(
        "--seconds", type=_number(float, 0.0), default=1e9, help="default: until Ctrl-C"
    )

    calibrate = command("calibrate", "measure a receiver from a flight round a test transmitter")
    calibrate.add_argument("scenario", metavar="SCENARIO", help=_SCENARIO)
    calibrate.add_argument("log", metavar="LOG", help=_LOG)
    calibrate.add_argument(
        "--at",
        nargs="+",
        required=True,
        metavar="PLACE",
        help="the transmitter's LATITUDE,LONGITUDE in degrees, or x=EAST,y=NORTH in metres",
    )
    calibrate.add_argument("--plot", metavar="FILE", help="save a picture (.png, .svg or .pdf)")
    _add_log_options(calibrate)

    report = command("report", "write a web page of recorded flights")
    report.add_argument(
        "flights", nargs="+", metavar="FOLDER", help=f"{_FLIGHT}; one for each aircraft"
    )
    _add_exports(report)
    report.add_argument("-o", "--output", metavar="FILE", help="default: FOLDER/report.html")

    info = command("info", "describe a table")
    info.add_argument("table", metavar="TABLE")
    info.add_argument("--json", action="store_true", help="print the table's header as JSON")

    compare = command("compare", "fly simulated missions with the planner and with baselines")
    _add_flight_arguments(compare)
    compare.set_defaults(aircraft=None)
    compare.add_argument(
        "--runs", type=_number(int, 2, 100_000), default=200, metavar="N", help="default: 200"
    )
    seeds = _number(int, 0, 2**63)
    compare.add_argument("--seed", type=seeds, default=0, metavar="S", help="default: 0")
    compare.add_argument(
        "--faults",
        default="",
        metavar="NAME=VALUE,...",
        help="of the receiver, which no pilot is told of: as false_alarms=0.2,late=1",
    )

    figures = command("figures", "draw the paper's two figures, for most and least information")
    figures.add_argument("scenario", nargs="?", default="paper", metavar="SCENARIO", help=_SCENARIO)
    figures.add_argument(
        "-o", "--output", default="paper_figures.png", metavar="FILE", help="default: %(default)s"
    )
    return parser


def _add_origin(parser: Any, meaning: str) -> None:
    parser.add_argument("--origin", nargs=2, type=_number(), metavar=("LAT", "LON"), help=meaning)


def _add_aircraft(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--aircraft", metavar="NAME", help="one of the scenario's fleet")


def _add_exports(parser: argparse.ArgumentParser) -> None:
    files = parser.add_argument_group("export")
    files.add_argument("--geojson", metavar="FILE", help="write the tracks and fixes as GeoJSON")
    files.add_argument("--kml", metavar="FILE", help="write the tracks and fixes as KML")
    files.add_argument("--gpx", metavar="FILE", help="write the fixes as GPX waypoints")
    files.add_argument(
        "--belief",
        action="append",
        default=[],
        metavar="FILE",
        help="write what is left to search: a .tif or .asc map, or a .kmz overlay; may be repeated",
    )


def _add_flight_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", help=_SCENARIO)
    parser.add_argument("--table", metavar="TABLE", help="default: solve one if it is needed")
    parser.add_argument(
        "--start",
        nargs=3,
        type=_number(),
        metavar=("X", "Y", "HEADING"),
        help="metres east and north, and radians counter-clockwise from east",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--plot", metavar="FILE", help="save a picture (.png, .svg or .pdf)")


def _add_locate_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", help=f"{_SCENARIO}; or only {_FLIGHT}")
    parser.add_argument(
        "logs", nargs="*", metavar="LOG", help=f"{_LOG}; or the other aircraft's folders"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--plot", metavar="FILE", help="draw track, readings, belief and residuals")
    _add_exports(parser)
    parser.add_argument("--rows", metavar="FILE", help="write what became of each row, as CSV")
    _add_log_options(parser)


def _add_log_options(parser: argparse.ArgumentParser) -> None:
    sheet = parser.add_argument_group("a log of text")
    sheet.add_argument(
        "--where",
        action="append",
        default=[],
        metavar="HEADER=VALUE",
        help="keep only such rows, as in tag=7,9 or 'snr>12'; may be repeated",
    )
    sheet.add_argument(
        "--column",
        action="append",
        default=[],
        type=_column,
        metavar="NAME[=HEADER][:UNIT]",
        help="say which header a column has, or its unit, as in bearing=DF:deg; may be repeated",
    )
    sheet.add_argument("--encoding", help="default: Unicode, or else cp1252")
    sheet.add_argument(
        "--track", metavar="FILE", help="take the poses from a .tlog, .bin, .ulg, GPX or CSV file"
    )
    sheet.add_argument(
        "--time-offset",
        type=_number(float, -1e11, 1e11),
        default=0.0,
        metavar="SECONDS",
        help="add this to the readings' times, to put them on the track's clock",
    )
    sheet.add_argument(
        "--system-id", type=_number(int, 1, 255), metavar="N", help="if the .tlog has several"
    )
    bag = parser.add_argument_group("a rosbag2")
    bag.add_argument("--namespace", help="of the nodes, if the bag has several")


def _column(text: str) -> tuple[str, str]:
    if not (match := re.fullmatch(r"([^=:]+)(?:=(.+)|(:.+))", text)):
        raise argparse.ArgumentTypeError(f"expected NAME=HEADER, NAME:UNIT or both, found {text!r}")
    return match[1], match[2] or match[3]


def _number(
    kind: type = float, lowest: float = -1e7, highest: float = 1e7
) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not lowest <= kind(text) <= highest:
            raise argparse.ArgumentTypeError(
                f"must be from {lowest:g} to {highest:g}, found {text}"
            )
        return kind(text)

    return number
