"""How every benchmark prints its figures."""

import argparse
import json
import multiprocessing
import statistics
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any

Section = Callable[[], dict[str, Any]]


def run(description: str | None, *sections: Section) -> None:
    names = [section.__name__ for section in sections]
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--only", nargs="+", choices=names, default=names, help="run some sections")
    arguments, figures = parser.parse_args(), {}
    for section in sections:
        if section.__name__ in arguments.only:
            print(f"measuring {section.__name__}", file=sys.stderr)
            figures |= (found := section())
            if not arguments.json:
                print("\n".join(_lines(found)), flush=True)
    if arguments.json:
        print(json.dumps(figures))


def _lines(figures: dict[str, Any], indent: str = "") -> Iterator[str]:
    for key, value in figures.items():
        if isinstance(value, dict):
            yield f"{indent}{key}"
            yield from _lines(value, indent + "  ")
        else:
            yield f"{indent + key:40} {f'{value:.4g}' if isinstance(value, float) else value}"


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    first, *others = (f"| {' | '.join(cells)} |" for cells in (header, *rows))
    return "\n".join([first, "|---" * len(header) + "|", *others])


def positive(text: str) -> int:
    """Read an option that counts something."""
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def in_parallel(
    work: Callable[[Any], Any], items: Iterable[Any], jobs: int | None = None
) -> Iterator[Any]:
    """Yield the result for each item in order, from one process for each core by default."""
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"))
    try:
        yield from pool.map(work, items)
    finally:
        pool.shutdown(cancel_futures=True)


def timed(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def medians(rounds: int, **works: Callable[[], Any]) -> dict[str, float]:
    """Time the works in turns after a warm-up, so that a change of load hits all alike."""
    times = [[timed(work) for work in works.values()] for _ in range(rounds + 1)][1:]
    return dict(zip(works, map(statistics.median, zip(*times, strict=True)), strict=True))
