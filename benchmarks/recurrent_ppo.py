"""SB3-Contrib's RecurrentPPO from scratch on the blind task, beside the shipped agent and the best baseline."""

import argparse

from sb3_contrib import RecurrentPPO

from uavwpt_agents import evaluate
from uavwpt_agents.sb3 import UavWptVecEnv

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=1_500_000)
envs = UavWptVecEnv("uavwpt_gym:UavWptBlind-v0", num_envs=32)
model = RecurrentPPO(
    "MlpLstmPolicy",
    envs,
    gamma=1.0,
    gae_lambda=1.0,
    n_steps=120,
    batch_size=8 * 120,
    n_epochs=4,
    learning_rate=1e-3,
    policy_kwargs={"lstm_hidden_size": 64},
    seed=0,
).learn(parser.parse_args().steps)
board = evaluate({"RecurrentPPO": model, "blind": "blind", "two-pass": "two-pass"}, "blind")
print(board)
print("the agent's paired lead over two-pass:", board["blind"].lead_over(board["two-pass"]))
