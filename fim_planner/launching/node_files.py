"""The files through which a launch tells the preflight check and each node what to do."""

import json
from pathlib import Path
from typing import Any

from fim_planner.launching.setup import Nodes, Setup


def write_request(folder: Path, setup: Setup, nodes: Nodes) -> Path:
    """Write what the preflight is to check, and return the file."""
    namespace, file = setup["namespace"], setup.file
    sections = {
        section: {
            "names": list(values),
            "nodes": [node for node in nodes if section in file.sections_for(namespace, node)],
        }
        for section, values in file.sections.items()
    }
    request = folder / "request.json"
    request.write_text(json.dumps({"nodes": nodes, "sections": sections}))
    return request


def write_parameters(folder: Path, name: str, parameters: dict[str, Any], restarted: bool) -> Path:
    """Write one node's parameters, and return the file."""
    if restarted:  # the user's file may have been edited since the preflight copied it
        parameters = parameters | {"scenario": str(folder / name / "scenario.yaml")}
    # JSON is YAML in which text stays text, whatever it looks like.
    file, document = folder / f"{name}.yaml", {"/**": {"ros__parameters": parameters}}
    file.write_text(json.dumps(document, ensure_ascii=False), encoding="utf-8")
    return file
