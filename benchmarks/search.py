"""Fly random searches, each in a world that differs from its scenario, and print a table.

times     the planner beside a pattern, on the same targets
promises  the probabilities that `plan` gives, beside what the flights achieved
closing   the planner beside a value table, on a target that is already roughly known
"""

import argparse
import json
import os
from pathlib import Path

import yaml

from rigs import closing_times, pattern_tuning, search_promises, search_times
from rigs.random_searches import draw_limited_search, draw_search
from rigs.report import in_parallel, positive
from rigs.swings import demo_swing_rates

REPORTS = {"times": search_times, "promises": search_promises, "closing": closing_times}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("report", nargs="?", choices=REPORTS, default="times", help="default: %(default)s")
    add("--first", type=int, default=0, help="the first seed; default: %(default)s")
    add("--count", type=positive, help="how many seeds; default: 500, or 60 with --nodes")
    add("--save", type=Path, metavar="FILE", help="write a line of JSON for each seed")
    add("--jobs", type=positive, help="how many processes; default: one for each core")
    add("--show", type=int, metavar="SEED", help="only print that seed's scenario and world")
    add("--tune", action="store_true", help="only time the pattern beside variants of itself")
    add("--nodes", action="store_true", help="only count the demo's swings, through the nodes")
    options = parser.parse_args()
    seeds = range(options.first, options.first + (options.count or (60 if options.nodes else 500)))
    if options.nodes:
        print(json.dumps(demo_swing_rates(seeds)))
    elif options.show is not None:
        search = (draw_limited_search if options.report == "promises" else draw_search)(
            options.show
        )
        print(f"# {search.world}")
        print(yaml.safe_dump(search.keys, default_flow_style=None, sort_keys=False), end="")
    else:
        report, records = pattern_tuning if options.tune else REPORTS[options.report], []
        with open(options.save or os.devnull, "w", encoding="utf-8") as file:
            for record in in_parallel(report.fly, seeds, options.jobs):
                records.append(record)
                print(json.dumps(record), file=file, flush=True)
        print(report.table(records))


if __name__ == "__main__":
    main()
