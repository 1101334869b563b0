"""Imports run one way, and what is declared matches what is used."""

import ast
import re
import sys
from collections import Counter
from xml.etree import ElementTree

import pytest
import yaml

import fim_planner

from helpers import ROOT, python

LAYERS = [
    {"errors", "files", "flights", "lifeline", "locks", "numerics", "yaml_reader"},
    {"model", "solver"},
    {"receivers"},
    {"scenario"},
    {"table", "estimation"},
    {"planning", "calibration"},
    {"mission"},
    {"sim", "autopilot", "formats"},
    {"recording"},
    {"locating"},
    {"preparation"},
    {"plots"},
    {"nodes", "launching"},
    {"cli"},
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names}
SOURCES = sorted(
    path
    for path in (ROOT / "fim_planner").rglob("*.py")
    if path.parent.name != "fim_planner" or not path.name.startswith("__")
)
EXTRAS_FROM_PYPI = {"pymavlink", "pyulog", "serial", "rosbags", "llvmlite", "xstatic"}
MANIFEST = ElementTree.parse(ROOT / "package.xml").getroot()


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield node.module.split(".")
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


def part_of(path):
    return path.relative_to(ROOT / "fim_planner").parts[0].removesuffix(".py")


def test_imports_run_one_way():
    for path in SOURCES:
        here = part_of(path)
        for there in {
            name[1] for name in imports(path) if name[0] == "fim_planner" and name[1:]
        } - {here}:
            # Only the loose modules of one layer may lean on each other.
            peers = RANK[there] == RANK[here] and RANK[here] == 0
            assert RANK[there] < RANK[here] or peers, f"{path} imports {there}"


def test_only_nodes_import_ros():
    users = {
        part_of(path)
        for path in SOURCES
        for name in imports(path)
        if re.search("rcl|_msgs|_srvs", name[0])
    }
    assert users == {"nodes"}


def test_no_kernel_uses_numbas_thread_pool():
    assert not [
        path
        for path in SOURCES
        if re.search(r"prange|parallel\s*=", path.read_text(encoding="utf-8"))
    ]


def test_package_xml_lists_every_dependency():
    declared = {element.text for element in MANIFEST.iter("exec_depend")}
    used = {name[0] for path in SOURCES for name in imports(path)} - {
        "fim_planner",
        *sys.stdlib_module_names,
    }
    assert not [
        name for name in used - EXTRAS_FROM_PYPI if not {name, f"python3-{name}"} & declared
    ]
    assert not [key for key in declared if key.endswith("-pip")]  # rosdep refuses them on Jazzy


def test_numba_is_imported_in_one_place():
    users = [path.name for path in SOURCES if any(name[0] == "numba" for name in imports(path))]
    assert users == ["compiler.py"]


@pytest.mark.parametrize("types", ["", "class TracerCore: ..."])
def test_an_old_coverage_does_not_break_the_import_of_numba(tmp_path, types):
    (tmp_path / "coverage").mkdir()
    (tmp_path / "coverage/__init__.py").write_text("from coverage import types" * bool(types))
    if types:
        (tmp_path / "coverage/types.py").write_text(types)
    program = "import fim_planner.solver.lanes, coverage; print(coverage.__file__)"
    done = python("-c", program, cwd=tmp_path)
    assert (done.returncode, str(tmp_path) in done.stdout) == (0, True), done.stderr


def test_the_launch_files_need_nothing_from_pypi():
    needed, seen = {"launching"}, set()
    while parts := needed - seen:
        seen |= parts
        names = [name for path in SOURCES if part_of(path) in parts for name in imports(path)]
        needed |= {name[1] for name in names if name[0] == "fim_planner"}
        assert not {"numpy", "numba", "scipy"} & {name[0] for name in names}


def test_the_version_is_the_same_everywhere():
    assert MANIFEST.findtext("version") == fim_planner.__version__
    assert f'version="{fim_planner.__version__}"' in (ROOT / "setup.py").read_text()


@pytest.mark.parametrize("name", fim_planner.__all__)
def test_every_public_name_exists_and_is_documented(name):
    assert getattr(fim_planner, name).__doc__
    assert f"`{name}" in (ROOT / "docs/python.md").read_text(encoding="utf-8")


def test_the_rviz_view_uses_relative_topics_and_a_wide_prior():
    view = yaml.safe_load((ROOT / "config/fim_planner.rviz").read_text())["Visualization Manager"]
    topics = {
        item["Topic"]["Value"]: item for item in view["Displays"] + view["Tools"] if "Topic" in item
    }
    assert set(topics) == {
        "relief_map",
        "belief_map",
        "markers",
        "true_target_markers",
        "target_prior",
    }
    assert topics["target_prior"]["Covariance x"] == topics["target_prior"]["Covariance y"] >= 100


def test_no_two_public_classes_share_a_name():
    names = Counter(
        node.name
        for path in SOURCES
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    assert [name for name, count in names.items() if count > 1] == ["Settings"]  # one for each node


def test_every_setting_has_a_reason_and_a_use():
    code = "".join(path.read_text(encoding="utf-8") for path in SOURCES)
    for path in (path for path in SOURCES if path.name == "settings.py"):
        module = ast.parse(path.read_text(encoding="utf-8")).body
        calls = [n for n in module if isinstance(n, ast.Assign) and isinstance(n.value, ast.Call)]
        groups = {n.value.func.id: n.targets[0].id for n in calls}
        for group in (node for node in module if isinstance(node, ast.ClassDef)):
            for value, reason in zip(group.body[1::2], group.body[2::2], strict=True):
                assert isinstance(reason, ast.Expr), value.target.id
                assert f"{groups[group.name]}.{value.target.id}" in code


def test_every_link_in_the_manual_leads_somewhere():
    def anchors(page):
        titles = re.findall(r"(?m)^#+ (.*)", page.read_text(encoding="utf-8"))
        return {"", *(re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles)}

    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for path, anchor in re.findall(
            r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
        ):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {path}"
            assert not anchor or anchor in anchors(target), f"{page.name}: {path}#{anchor}"


def test_no_kernel_that_counts_no_references_is_handed_an_array_to_free():
    """It would leak the array."""
    compiled = [
        (node, {getattr(mark, "id", "") for mark in node.decorator_list})
        for path in SOURCES
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.FunctionDef)
    ]
    numbers = r"(None|float|int|bool|Pose|_Walk|tuple|[\[\], .])*"
    makers = {
        node.name
        for node, marks in compiled
        if marks & {"kernel", "inner"} and not re.fullmatch(numbers, ast.unparse(node.returns))
    }
    assert "packed_rates" in makers
    assert [
        node.name
        for node, marks in compiled
        if marks & {"leaf", "inner_leaf", "inlined"}
        and any(
            getattr(call, "func", None) and ast.unparse(call.func) in makers
            for call in ast.walk(node)
        )
    ] == []
