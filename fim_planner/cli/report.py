"""`fim-planner report`."""

from argparse import Namespace

from fim_planner.cli.inputs import progress_bar
from fim_planner.errors import InputError
from fim_planner.files import replacing, user_path
from fim_planner.formats.fix import printable
from fim_planner.plots.report import report_page
from fim_planner.recording.replay import Recording


def run(arguments: Namespace) -> None:
    recording = Recording.read(arguments.flight)
    path = user_path(arguments.output or user_path(arguments.flight) / "report.html")
    if path.resolve() in {own.resolve() for own in recording.folder.own_files()}:
        raise InputError(f"{path}: is part of the recording, so it is left alone")
    with progress_bar("replaying") as progress:
        page = report_page(recording, progress)
    with replacing(path) as file:
        file.write(page.encode())
    print(printable(str(path)))
