import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

from hiding import added_under
from uavwpt_agents import evaluate, load_agent
from uavwpt_agents.benchmark.suite import make_suite
from uavwpt_agents.frozen import frozen_layouts
from uavwpt_gym.runtime.actions import Command
from uavwpt_gym.runtime.moments import moment_of


@pytest.fixture
def variant(monkeypatch):
    def register(of, **keywords):
        stock = gymnasium.spec(of)
        spec = EnvSpec("Hiding-v0", stock.entry_point, kwargs=stock.kwargs | keywords)
        monkeypatch.setitem(gymnasium.registry, spec.id, spec)
        return spec.id

    return register


@pytest.mark.parametrize("suite", ["surge", "patrol"])
def test_a_shipped_best_flight_earns_its_value(suite):
    layout = frozen_layouts(suite)[0]
    assert added_under(layout.site, layout.surges, 120, layout.best.flights) == pytest.approx(layout.best.value)


def test_frozen_bounds_are_kept_only_where_the_surges_come_at_the_same_times():
    assert all(layout.best for layout in make_suite("surge", steps=240).layouts)
    moved = make_suite("surge", steps=7).layouts
    assert all((layout.best is None) == any(time < 60 for time, _, _ in layout.surges) for layout in moved)


def test_a_variant_with_other_hearing_pairs_with_its_suite_and_says_what_differs(variant):
    farther = evaluate("neediest", variant("UavWptPatrol-v0", hearing=40), layouts=2)
    usual = evaluate("neediest", "patrol", layouts=2)
    assert np.array_equal(farther.upper_bounds, usual.upper_bounds) and "hearing only what is near" in farther.title
    with pytest.warns(UserWarning, match="differ in hearing"):
        farther["neediest"].lead_over(usual["neediest"])


def test_an_agent_for_surges_flies_steady_batteries_but_not_hearing(variant):
    for agent in (load_agent("surge"), "reinforce"):
        assert evaluate(agent, variant("UavWptSurge-v0", surges=None), layouts=1, rtol=0.3).scores > 0.5
    with pytest.raises(ValueError, match="is for a plane-surges task"):
        evaluate(load_agent("surge"), variant("UavWptSurge-v0", hearing=9), layouts=1)


@pytest.mark.filterwarnings("ignore:plane flies")
def test_the_general_agent_flies_on_when_a_surge_takes_an_energy_below_0():
    assert not evaluate("plane", "surge", layouts=4)["plane"].failures


def test_a_picture_has_the_truth_each_belief_and_the_surges_so_far():
    suite = make_suite("patrol", layouts=1)
    (layout,) = suite.layouts
    episode = suite.begin(layout)
    for _ in range(40):
        episode.advance(Command([0j] * 3))
    moment = moment_of(episode)
    away = np.linalg.norm(np.array(layout.fleet.starts)[:, None] - layout.site.nodes, axis=2)
    np.testing.assert_allclose(moment.beliefs.values, np.where(away <= 15, moment.reading.values, np.nan))
    assert np.flatnonzero(moment.growth > 1).tolist() == sorted(node for time, node, _ in layout.surges if time <= 20)
