"""SB3-Contrib's RecurrentPPO from scratch, untuned, where memory can help. One controller flies a whole fleet."""

import argparse

from sb3_contrib import RecurrentPPO

from uavwpt_agents import evaluate
from uavwpt_agents.sb3 import UavWptVecEnv
from uavwpt_gym.runtime.suites import SUITES

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("suites", nargs="*", default=["blind", "plane-blind", "patrol"])
parser.add_argument("--steps", type=int, default=1_500_000)
arguments = parser.parse_args()
for name in arguments.suites:
    suite = SUITES[name]
    model = RecurrentPPO(
        "MlpLstmPolicy",
        UavWptVecEnv(f"uavwpt_gym:{suite.id}", num_envs=32),
        gamma=1.0,
        gae_lambda=1.0,
        n_steps=suite.steps,
        batch_size=8 * suite.steps,
        n_epochs=4,
        learning_rate=1e-3,
        policy_kwargs={"lstm_hidden_size": 64},
        seed=0,
    ).learn(arguments.steps)
    print(evaluate({"RecurrentPPO": model}, name), flush=True)
