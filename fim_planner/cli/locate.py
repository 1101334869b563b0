"""`fim-planner locate`."""

import csv
import io
import json
import sys
from argparse import Namespace

from fim_planner.cli.exports import export, export_paths
from fim_planner.cli.inputs import progress_bar
from fim_planner.cli.outputs import spare_inputs
from fim_planner.errors import InputError, needs_extra
from fim_planner.files import replacing, user_path
from fim_planner.formats.fix import as_text
from fim_planner.locating import Located, locate


def run(arguments: Namespace) -> None:
    outputs, logs = [arguments.plot, arguments.rows, *export_paths(arguments)], arguments.logs
    spare_inputs([arguments.scenario, *logs, arguments.track], outputs)
    if arguments.plot:
        # Fail now, and not after the log.
        with needs_extra("plot"):
            from fim_planner.plots.drawing import picture_format
            from fim_planner.plots.located import plot_located
        picture_format(arguments.plot)
    with progress_bar("locating") as progress:
        located = locate(
            arguments.scenario,
            logs or None,
            columns=dict(arguments.column),
            encoding=arguments.encoding,
            track=arguments.track,
            time_offset=arguments.time_offset,
            system_id=arguments.system_id,
            namespace=arguments.namespace,
            where=arguments.where,
            progress=progress,
        )
    spare_inputs([], outputs)  # only now is it known which other files those name
    _print(located, arguments.json)
    export(located, arguments)
    if arguments.rows:
        _write_rows(located, arguments.rows)
    if arguments.plot:
        plot_located(located, user_path([*logs, arguments.scenario][0]).name, arguments.plot)


def _print(located: Located, as_json: bool) -> None:
    rows = located.ledger.as_data() if located.ledger else None
    if as_json:
        frame = located.origin
        origin = [frame.latitude, frame.longitude] if frame else None
        targets = [fix.as_data() for fix in located.targets]
        notes = list(located.notes)
        print(json.dumps({"origin": origin, "targets": targets, "rows": rows, "notes": notes}))
    else:
        encoding = sys.stdout.encoding or "utf-8"
        print(as_text(located.targets).encode(encoding, "backslashreplace").decode(encoding))
        if rows:
            print(
                "\nrows of the log: {used} used, {rejected} rejected, {skipped} skipped".format(
                    **rows
                )
            )


def _write_rows(located: Located, path: str) -> None:
    if located.ledger is None:
        raise InputError("--rows needs a log of text")
    table = io.StringIO()
    csv.writer(table).writerows([("line", "verdict", "reason"), *located.ledger.entries()])
    with replacing(path) as file:
        file.write(table.getvalue().encode())
