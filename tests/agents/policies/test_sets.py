import dataclasses
import subprocess
import sys

import numpy as np
import pytest
import torch

from uavwpt_agents import evaluate, load_agent
from uavwpt_agents.benchmark.validation import Target
from uavwpt_agents.policies.sets.agent import first_weights, forward, look
from uavwpt_agents.policies.sets.view import View
from uavwpt_agents.policies.shipped import FOLDER
from uavwpt_gym import PlaneScenario, Scenario, UavWptEnv
from uavwpt_gym.vector import UavWptVectorEnv

AGENTS = {"any": "field", "plane": "plane-depot", "blind": "blind"}


@pytest.mark.parametrize("name", ["any", "plane"])
def test_numpy_and_pytorch_agree(name):
    agent = load_agent(name)
    view = look(UavWptVectorEnv(9, suite=AGENTS[name]).reset(seed=0)[0], agent.kind, paced=agent.paced).view
    weights = {key: torch.from_numpy(array) for key, array in agent.weights.items()}
    np.testing.assert_allclose(
        forward(agent.weights, view)[0], forward(weights, View(*map(torch.from_numpy, view)), torch)[0], atol=1e-4
    )


@pytest.mark.parametrize(("name", "suite"), AGENTS.items())
def test_a_batch_is_its_rows(name, suite):
    agent, envs, state, alone = load_agent(name), UavWptVectorEnv(3, suite=suite, steps=5), None, None
    observations = envs.reset(seed=0)[0]
    for _ in range(9):  # into the next episode
        (actions, state), (action, alone) = agent.predict(observations, state), agent.predict(observations[1], alone)
        np.testing.assert_allclose(actions[1], action, atol=1e-3)
        observations = envs.step(actions)[0]
    assert (FOLDER / f"{name}.npz").stat().st_size < 2e6 and agent.record["command"].startswith("uavwpt train --suite")


def test_the_order_of_the_nodes_does_not_matter():
    observation = UavWptEnv(suite="plane-depot", end=None).reset(seed=0)[0]
    shuffled = np.r_[observation[:11], observation[11:].reshape(8, 8)[::-1].ravel()]
    np.testing.assert_allclose(*(load_agent("plane").predict(one)[0] for one in (observation, shuffled)), atol=1e-4)


def test_the_general_agents_fly_other_sizes():
    rng = np.random.default_rng(0)
    lines = [Scenario([3]), Scenario(rng.uniform(0, 300, 30), 5, 5, 120)]
    assert evaluate("any", scenarios=lines).scores.min() > 0.93
    assert (
        evaluate("plane", scenarios=[PlaneScenario([[3, 4]]), PlaneScenario([[0, 0], [9, 0]], end=[4, 9])]).scores.min()
        > 0.9
    )


@pytest.mark.slow
@pytest.mark.parametrize(("name", "least"), [("any", 0.95), ("plane", 0.97)])
def test_only_the_trained_weights_reach_the_score(name, least):
    """Untrained, the network flies its rough plan, which in the plane is already good."""
    trained = load_agent(name)
    weights = first_weights(trained.kind, trained.weights["embed"].shape[-1], np.random.default_rng(0), paced=True)
    target = Target(AGENTS[name], None, None, 100)
    assert (
        target.validate(dataclasses.replace(trained, weights=weights).predict)
        < least
        < target.validate(trained.predict)
    )


def test_they_load_neither_the_solver_nor_pytorch():
    code = (
        "import sys, uavwpt_gym, uavwpt_agents\n"
        f"for name, suite in {AGENTS}.items():\n"
        "    uavwpt_agents.load_agent(name).predict(uavwpt_gym.UavWptEnv(suite=suite).reset()[0])\n"
        "print({'uavwpt_oracle', 'numba', 'torch', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
