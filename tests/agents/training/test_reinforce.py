import zipfile

import gymnasium
import numpy as np
import pytest
import torch

from support import ROOT
from uavwpt_agents import load_agent, train
from uavwpt_agents.training import run
from uavwpt_agents.training.choose import choose_settings
from uavwpt_agents.training.learners import reinforce
from uavwpt_agents.training.learners.reinforce import Soap
from uavwpt_gym import Scenario


def learner_for(*arguments, **keywords):
    settings = choose_settings(*arguments, algorithm="reinforce", **keywords)
    return reinforce.Reinforce(settings, run.make_targets(settings)[0], 0)


def test_a_run_stops_within_one_layouts_flights_of_its_steps():
    learner = learner_for("paper", steps=12_000, config={"episodes": 100})
    learner.train_round(0)
    assert 12_000 <= learner.steps < 12_000 + 8 * 41


def test_what_waits_for_the_backward_pass_does_not_grow_with_the_steps(monkeypatch):
    monkeypatch.setattr(reinforce, "_MOST_KEPT", 1e5)

    def floats_kept(moves):
        sizes = []
        learner = learner_for("paper", config={"envs": 8, "episodes": 1, "moves": moves})
        with torch.autograd.graph.saved_tensors_hooks(lambda one: sizes.append(one.numel()) or one, lambda one: one):
            learner.train_round(0)
        return sum(sizes)

    assert 1e4 < floats_kept(40) < 2e5 and floats_kept(400) < 1.1 * floats_kept(40)


def test_a_site_too_large_for_memory_is_refused_with_settings_that_fit():
    site = Scenario(np.arange(2000.0))
    with pytest.raises(ValueError, match=r"would not fit in memory.*envs = 24 and flights = 8"):
        choose_settings(algorithm="reinforce", scenario=site)
    assert choose_settings(algorithm="reinforce", scenario=site, config={"envs": 24, "flights": 8}).envs == 24


def test_soap_solves_a_badly_conditioned_problem_on_which_adam_crawls():
    rng = np.random.default_rng(0)
    turn = torch.from_numpy(np.linalg.qr(rng.normal(size=(6, 6)))[0]).float()
    inputs = torch.logspace(0, -2.5, 6)[:, None] * turn
    best = torch.from_numpy(rng.normal(size=(6, 3))).float()

    def error_with(kind):
        weight = torch.nn.Parameter(torch.zeros(6, 3))
        optimiser = kind([weight])
        for step in range(300):
            optimiser.param_groups[0]["lr"] = 0.1 * (1 - step / 300)
            optimiser.zero_grad()
            (inputs @ (weight - best)).square().sum().backward()
            optimiser.step()
        return (weight - best).norm().item()

    assert error_with(Soap) < 0.1 * error_with(torch.optim.Adam)


@pytest.mark.parametrize("source", ["plane-blind", ROOT / "tests/formats/agent-v5-plane-blind.npz"])
def test_the_agent_for_a_wrong_map_needs_its_state_and_forgets_between_episodes(source):
    agent, envs = load_agent(source), gymnasium.make_vec("uavwpt_gym:UavWptPlaneBlind-v0", 2, steps=4)
    observations, _ = envs.reset(seed=0)
    state = None
    for _ in range(5):  # the last of these steps begins new episodes
        actions, state = agent.predict(observations, state)
        before, (observations, *_) = observations, envs.step(actions)
    np.testing.assert_allclose(agent.predict(observations, state)[0], agent.predict(observations)[0], atol=1e-6)
    with pytest.raises(ValueError, match="needs its state"):
        agent.predict(before)


def test_a_run_of_the_older_network_is_not_resumed(tmp_path):
    def stop(history):
        raise KeyboardInterrupt

    config = {"envs": 8, "episodes": 1, "moves": 4}
    with pytest.raises(KeyboardInterrupt):
        train("paper", "reinforce", config=config, out=tmp_path, report=stop)
    older = learner_for("paper", config=config)
    older.weights["embed"] = torch.zeros(21, 32)
    with zipfile.ZipFile(tmp_path / "checkpoint.zip") as archive:
        header = archive.read("run.json")
    with zipfile.ZipFile(tmp_path / "checkpoint.zip", "w") as archive:
        archive.writestr("run.json", header)
        archive.writestr("learner", older.dump())
    with pytest.raises(ValueError, match="not of this learner"):
        train("paper", "reinforce", config=config, out=tmp_path)
