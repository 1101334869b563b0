"""`fim-planner report`."""

from argparse import Namespace

from fim_planner.cli.exports import export, export_paths
from fim_planner.cli.inputs import progress_bar
from fim_planner.cli.outputs import spare_inputs
from fim_planner.files import replacing, user_path
from fim_planner.formats.fix import printable
from fim_planner.plots.report import report_page
from fim_planner.plots.report_data import report_data
from fim_planner.recording.merging import read_together


def run(arguments: Namespace) -> None:
    path = user_path(arguments.output or user_path(arguments.flights[0]) / "report.html")
    exports = export_paths(arguments)
    recording = read_together(arguments.flights)
    spare_inputs(arguments.flights, [path, *exports])
    with progress_bar("replaying") as progress:
        data = report_data(recording, progress)
    with replacing(path) as file:
        file.write(report_page(recording, data).encode())
    print(printable(str(path)))
    export(data.located, arguments)
