"""Find the files that ship in config/, however the package was installed."""

import os
import re
from pathlib import Path

from fim_planner.errors import ScenarioError, suggestion
from fim_planner.files import PathLike, user_path


def config_folder() -> Path | None:
    """Return config/ of the checkout, or of the nearest installation prefix."""
    package = Path(__file__).absolute().parents[1]
    # Both pip and colcon put lib/…/fim_planner and share/fim_planner under one prefix.
    prefixes = [
        *package.parents,
        *map(Path, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)),
    ]
    folders = [package.parent / "config", *(p / "share/fim_planner/config" for p in prefixes)]
    return next((folder for folder in folders if os.path.isfile(folder / "paper.yaml")), None)


def shipped_scenarios() -> dict[str, Path]:
    folder = config_folder()
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))} if folder else {}


def scenario_path(path: PathLike) -> Path:
    """Return a scenario's file, given its path or the name of a shipped one."""
    if os.path.isfile(path) or not re.fullmatch(r"\w+", str(path)):
        return user_path(path)
    shipped = shipped_scenarios()
    if str(path) not in shipped:
        hint = suggestion(str(path), shipped)
        raise ScenarioError(f"{path}: is neither a file nor a shipped scenario; {hint}")
    return shipped[str(path)]
