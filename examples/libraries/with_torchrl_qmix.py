"""QMIX from TorchRL, on a fleet with discrete control, through PettingZoo. The mixer sees `state()`."""

import numpy as np
import torch
from tensordict.nn import TensorDictModule, TensorDictSequential
from torchrl.data import LazyTensorStorage, ReplayBuffer
from torchrl.envs import ExplorationType, PettingZooWrapper, set_exploration_type
from torchrl.modules import MLP, EGreedyModule, QMixer, QValueModule
from torchrl.objectives import QMixerLoss, SoftUpdate

from uavwpt_agents import evaluate
from uavwpt_gym.multi_agent import parallel_env

TASK = {"control": "discrete", "steps": 30}
EPISODES, UPDATES = 600, 8  # of those, after each episode
ACTION, VALUES, CHOSEN = ("uav", "action"), ("uav", "action_value"), ("uav", "chosen_action_value")


def soft_gain(before, after, move):
    """The gain of a soft minimum. The plain reward pays nothing until the last node is reached."""
    return np.logaddexp.reduce(-5 * before) - np.logaddexp.reduce(-5 * after)


torch.manual_seed(0)
torch.set_num_threads(1)
fleet = parallel_env("fleet", reward=soft_gain, **TASK)
env = PettingZooWrapper(fleet, return_state=True, seed=0)
moves = env.full_action_spec[ACTION]

network = MLP(fleet.observation_space("uav_0").shape[0], int(fleet.action_space("uav_0").n), num_cells=[128, 64])
greedy = TensorDictSequential(
    TensorDictModule(network, [("uav", "observation")], [VALUES]),
    QValueModule(action_value_key=VALUES, out_keys=[ACTION, VALUES, CHOSEN], action_space="categorical"),
)
exploration = EGreedyModule(moves, eps_init=1.0, eps_end=0.05, annealing_num_steps=EPISODES // 2, action_key=ACTION)
mixer = QMixer(fleet.state_space.shape, mixing_embed_dim=16, n_agents=len(fleet.possible_agents), device="cpu")
loss = QMixerLoss(
    greedy, TensorDictModule(mixer, [CHOSEN, "state"], ["chosen_action_value"]), action_space="categorical"
)
loss.set_keys(action_value=VALUES, local_value=CHOSEN, action=ACTION)
loss.make_value_estimator(gamma=0.9)
updater = SoftUpdate(loss, eps=0.98)
optimiser = torch.optim.Adam(loss.parameters(), 1e-3)
replay = ReplayBuffer(storage=LazyTensorStorage(EPISODES * TASK["steps"]), batch_size=128)

for _ in range(EPISODES):
    with torch.no_grad(), set_exploration_type(ExplorationType.RANDOM):
        flight = env.rollout(TASK["steps"], TensorDictSequential(greedy, exploration))
    flight["next", "reward"] = flight["next", "uav", "reward"][:, 0]  # all UAVs get the same
    replay.extend(flight)
    exploration.step()
    for _ in range(UPDATES):
        optimiser.zero_grad()
        loss(replay.sample())["loss"].backward()
        optimiser.step()
        updater.step()


def act(observation):
    return network(torch.as_tensor(observation)).argmax()


board = evaluate({"random": "random"}, "fleet", shared={"qmix": act}, keywords=TASK)
print(board)
print("mean score", board["qmix"].scores.mean())
