import os
import sys

os.environ.setdefault("OMP_NUM_THREADS", "1")  # the test workers already fill the cores
os.environ["MPLBACKEND"] = "agg"

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def no_remembered_bounds():
    """Some tests cut the search short."""
    if bounds := sys.modules.get("uavwpt_agents.benchmark.bounds"):
        bounds.remembered.clear()


@pytest.fixture
def uavwpt(capsys, tmp_path, monkeypatch):
    """Runs the command in this process, in an empty folder. Returns its status, output and error output."""
    from uavwpt_agents.cli import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path / "nothing")  # so that sys.path is restored

    def run(*arguments):
        capsys.readouterr()
        return main([str(argument) for argument in arguments]), *capsys.readouterr()

    return run


@pytest.fixture
def saved(tmp_path):
    def save(content, name="site.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save
