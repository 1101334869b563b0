"""`fim-planner info`."""

import json
from argparse import Namespace

from fim_planner.table.file import load_table, table_header
from fim_planner.table.solve import flatten


def run(arguments: Namespace) -> None:
    table = load_table(arguments.table)
    header = table_header(table)
    if arguments.json:
        print(json.dumps(header))
        return
    sections = {"format": header["format"], **header["problem"], **header["method"]}
    sections |= {"grid": header["layout"], "frame": header["frame"]}
    rows = [*flatten(sections), ("size", f"{table.size / 1e6:.1f} MB")]
    width = max(len(key) for key, _ in rows)
    for key, value in rows:
        print(f"{key:{width}}  {'follows the prior' if value is None else value}")
