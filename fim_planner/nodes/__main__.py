"""`python -m fim_planner.nodes NODE`, where the executables are not on the PATH."""

import sys

from fim_planner.nodes.entry import run

if __name__ == "__main__":
    sys.exit(run(sys.argv.pop(1)))
