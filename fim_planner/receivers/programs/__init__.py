"""The programs that readings may come from."""

from fim_planner.receivers.programs import krakensdr, lines, uavrt

PROGRAMS = {
    program.name: program
    for program in (krakensdr.DOA, krakensdr.SUITE, uavrt.UAVRT, lines.RTL_433, lines.LINES)
}
