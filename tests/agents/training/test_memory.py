"""The goal network's memory, against quadrature and the truth that it is never shown."""

import gymnasium
import numpy as np
import pytest
from scipy.stats import norm

from uavwpt_agents import load_agent, train
from uavwpt_agents.policies.goals import memory
from uavwpt_agents.policies.sets.scene import read_scene
from uavwpt_agents.training.choose import choose_settings
from uavwpt_agents.training.learners.reinforce import Reinforce
from uavwpt_agents.training.run import make_targets
from uavwpt_gym import Fleet, PlaneScenario, Scenario
from uavwpt_gym.runtime.base_env import config_of

ERRORS = {"map_error": 4, "gain_error_db": 2, "report_error": 0.1, "report_floor": 0.02}


def test_a_spots_likelihood_is_the_integral_over_the_gain():
    w = memory.first_tally_weights(1)
    _, of_gains, of_loud, of_faint = np.exp(w["log_scales"])
    rng = np.random.default_rng(0)
    east, loudness = rng.uniform(-2, 2, 6), rng.uniform(0, 1, 6)
    column = np.s_[:, None, None, None]
    reports = memory.Reports(loudness[column], east[column][None], 0 * east[column][None], 1.0, 1.0)
    found = memory.log_likelihoods(w, memory.tallied(w, memory.Tallies(0.0, 0.0, 0.0), reports, np), np).ravel()

    gains = np.linspace(-4, 6, 4001)
    foretold = 1 / (1 + (east[:, None] + w["spots"][0]) ** 2)[..., None]
    each = norm.pdf(loudness[:, None, None], gains * foretold, np.hypot(of_loud * foretold, of_faint))
    integral = (each.prod(axis=0) * norm.pdf(gains, 1, of_gains)).sum(axis=1) * (gains[1] - gains[0])
    np.testing.assert_allclose(found - 3 * np.log(2 * np.pi), np.log(integral), atol=1e-4)


@pytest.mark.parametrize(
    ("env_id", "kind", "node", "on_the_map", "starts"),
    [
        ("UavWptBlind-v0", Scenario, 3.0, 0.0, [0.0]),
        ("UavWptPlaneBlind-v0", PlaneScenario, [3.0, -2.0], [0.0, 0.0], [[0.0, -6.0]]),
        ("UavWptPlaneFleet-v0", PlaneScenario, [3.0, -2.0], [0.0, 0.0], [[0.0, -6.0], [-6.0, 0.0]]),
    ],
)
def test_the_tallies_find_a_nodes_place_and_gain(env_id, kind, node, on_the_map, starts):
    truth = Fleet(kind([node], 4, 3, 60, weights=[1 / 1.5]), starts=starts)
    told = Fleet(kind([on_the_map], 4, 3, 60), starts=starts)
    env = gymnasium.make(env_id, scenario=truth, steps=120, **ERRORS)
    task = config_of(env).task
    w = memory.first_tally_weights(task.geometry.dimensions)
    observation, _ = env.reset(seed=0, options={"scenario": truth, "map": told})
    scene = read_scene(observation.reshape(len(starts), -1), task)
    tallies = memory.no_tallies(w, scene)
    for step in range(120):
        circling = np.resize([np.cos(step / 4), np.sin(step / 4)], env.action_space.shape)
        before, scene = scene, read_scene(env.step(circling)[0].reshape(len(starts), -1), task)
        tallies = memory.tallied(w, tallies, memory.reports_of([before, scene]), np)
    believed, _ = memory.recall(w, tallies, scene)
    assert np.abs(4 * (believed.points - scene.points) - complex(*np.atleast_1d(node))).max() < 0.9  # metres
    np.testing.assert_allclose(believed.peaks / scene.peaks, 1.5, rtol=0.2)


@pytest.mark.parametrize(
    ("error", "size", "scale", "way"),
    [
        ("map_error", 12, "of_places", 1),
        ("report_error", 0.05, "of_loud_reports", -1),
        ("report_error", 0.9, "of_loud_reports", 1),
    ],
)
def test_it_learns_the_errors_of_its_task_from_the_reports(error, size, scale, way):
    keywords = {error: size, "steps": 30}
    settings = choose_settings(
        "blind", "reinforce", config={"envs": 4, "flights": 1, "episodes": 15}, keywords=keywords
    )
    learner = Reinforce(settings, make_targets(settings)[0], 0)
    first = learner.export().weights["log_scales"]
    learner.train_round(0)
    change = memory.Scales(*learner.export().weights["log_scales"] - first)
    assert way * getattr(change, scale) > 0.02


@pytest.mark.filterwarnings("ignore:training took")
@pytest.mark.parametrize(("suite", "cells"), [("plane-blind", 0), ("patrol", 4)])
def test_any_task_trains_with_a_memory_or_without_and_only_a_memory_needs_the_state(suite, cells, tmp_path):
    config = {"memory": cells, "envs": 8, "episodes": 1}
    train(suite, "reinforce", steps=1, config=config, out=tmp_path)
    agent = load_agent(tmp_path)
    env = gymnasium.make(f"UavWpt{suite.title().replace('-', '')}-v0")
    num_uavs = config_of(env).num_uavs
    actions, state = agent.predict(env.reset(seed=0)[0].reshape(num_uavs, -1))
    later = env.step(actions.ravel())[0].reshape(num_uavs, -1)
    assert (state is not None) == (cells > 0) and np.isfinite(agent.predict(later, state)[0]).all()
    if cells:
        with pytest.raises(ValueError, match="needs its state"):
            agent.predict(later)
