"""Find the scenarios that ship in config/, however the package was installed."""

from pathlib import Path

from fim_planner.files import config_folder


def shipped_scenarios() -> dict[str, Path]:
    folder = config_folder()
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))} if folder else {}
