"""Every suite's bounds ship, for both splits."""

import hashlib
import json
from pathlib import Path

import pytest

from uavwpt_agents import evaluate
from uavwpt_agents.benchmark import bounds
from uavwpt_agents.benchmark.bounds import verify_frozen
from uavwpt_agents.frozen import SPLITS, frozen_layouts, layout_file
from uavwpt_gym.runtime.suites import SUITES
from uavwpt_gym.scenario import check_flyable, earnings
from uavwpt_oracle import VerificationError
from uavwpt_oracle.engine import Engine
from uavwpt_oracle.interpreting import Lazy


class Mine:
    def __init__(self, env):
        self.space = env.action_space

    def predict(self, observation):
        return self.space.sample()


@pytest.fixture
def no_solver(monkeypatch):
    def refuse(*arguments, **keywords):
        pytest.fail("it solves or compiles")

    for name in ("solve", "bound", "plan", "finished_plan"):
        monkeypatch.setattr(Engine, name, refuse)
    monkeypatch.setattr(Lazy, "for_work", refuse)


@pytest.mark.parametrize("split", SPLITS)
@pytest.mark.parametrize("suite", SUITES)
def test_scoring_an_own_policy_solves_nothing(no_solver, suite, split):
    assert all(layout.best for layout in frozen_layouts(suite, split))
    assert 0 < evaluate(Mine, suite, split=split, layouts=1).scores[0] < 1


@pytest.mark.parametrize("suite", ["paper", "surge"])
def test_nor_does_its_report(no_solver, suite, tmp_path):
    evaluate(Mine, suite, layouts=1, out=tmp_path)
    assert "Worst: layout 0" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("split", SPLITS)
@pytest.mark.parametrize("suite", SUITES)
def test_each_bound_is_of_its_own_layout(suite, split):
    for layout in frozen_layouts(suite, split)[::33]:
        best = layout.best
        for member, flight in zip(layout.fleet.members, best.flights, strict=True):
            check_flyable(member, flight)
        assert max(best.value, best.planned or 0) <= best.upper_bound
        if not layout.surges:
            assert earnings(layout.site, *best.flights) == pytest.approx(best.value, rel=1e-6)


@pytest.mark.parametrize("suite", ["paper", "sparse", "corridor", "depot", "field", "blind"])
def test_a_lines_bounds_are_proven_afresh(suite, monkeypatch):
    verify_frozen(suite, 0)
    lower_the_first_bound(suite, monkeypatch, by=1e-5)
    with pytest.raises(VerificationError):
        verify_frozen(suite, 0)


@pytest.mark.parametrize("suite", ["surge", "plane-blind", "patrol"])
def test_a_shipped_bound_has_its_proof_which_allows_no_lower_one(suite, monkeypatch):
    verify_frozen(suite, 0)
    lower_the_first_bound(suite, monkeypatch, by=0.1)
    with pytest.raises(VerificationError):
        verify_frozen(suite, 0)


def lower_the_first_bound(suite, monkeypatch, by):
    layout = frozen_layouts(suite)[0]
    best = layout.best._replace(upper_bound=layout.best.upper_bound * (1 - by))
    monkeypatch.setattr(bounds, "frozen_layouts", lambda suite: [layout._replace(best=best)])


def test_the_layouts_their_bounds_and_the_certificates_never_change():
    folder = layout_file("paper").parent
    files = [*folder.glob("*.zip"), *folder.glob("*.json")]
    digests = {file.name: hashlib.sha256(file.read_bytes().rstrip()).hexdigest()[:16] for file in files}
    assert digests == json.loads(Path(__file__).with_name("digests.json").read_text())
