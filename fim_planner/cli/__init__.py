"""The `fim-planner` command. Only the chosen subcommand is imported, so that help is instant."""

import gc
import logging
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module

from fim_planner.cli.arguments import build_parser
from fim_planner.errors import InputError
from fim_planner.files import noting_inputs

_OBJECTS_BETWEEN_COLLECTIONS = 50_000  # Numba's compiler makes millions, and keeps most


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    logging.basicConfig(format="fim-planner: warning: %(message)s")
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    # Unwinding removes a half-written file, and ends the workers of a comparison.
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        with noting_inputs():
            import_module(f"{__name__}.{arguments.command}").run(arguments)
        sys.stdout.flush()
    except InputError as error:
        print(f"fim-planner: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    finally:
        signal.signal(signal.SIGTERM, previous)
    return 0
