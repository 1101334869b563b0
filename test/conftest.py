import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from fim_planner import load_scenario
from fim_planner.cli import main

HERE = Path(__file__).parent
sys.path[:0] = [str(HERE), str(HERE.parent / "benchmarks")]

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    os.environ["FIM_PLANNER_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(autouse=True)
def flights(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("flights")
    monkeypatch.setenv("FIM_PLANNER_FLIGHTS", str(folder))
    return folder


@pytest.fixture
def scenario_of(tmp_path):
    from helpers import searching, write  # on the path only once this file has run

    return lambda *parts, **options: load_scenario(write(tmp_path, searching(*parts, **options)))


@pytest.fixture
def errors_as_stated(monkeypatch):
    """Give the estimator no unstated error, so that plain Bayes or least squares can check it."""
    from fim_planner.estimation.filter import hypotheses

    names = "correlated", "delay", "attitude", "site", "walk"
    tables = {name: ((1.0, *getattr(hypotheses.ERRORS, name)[0][1:]),) for name in names}
    plain = hypotheses.ERRORS._replace(white=((1.0, 1.0),), **tables)
    monkeypatch.setattr(hypotheses, "ERRORS", plain)


@pytest.fixture
def cli(capsys):
    def run(*arguments):
        try:
            code = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return run


@pytest.fixture
def bench():
    from bench import udp_bench  # which needs the mavlink extra

    with udp_bench() as bench:
        yield bench
