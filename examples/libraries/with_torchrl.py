"""MAPPO and IPPO from TorchRL, on a fleet. Each UAV flies the same network, from its own observation.

They differ only in the critic: MAPPO's sees all UAVs' observations, and IPPO's only one.
"""

import argparse

import gymnasium
import torch
from scipy.special import logsumexp
from tensordict.nn import TensorDictModule, TensorDictSequential
from torch import nn
from torchrl.envs import ExplorationType, GymWrapper, set_exploration_type
from torchrl.modules import ProbabilisticActor
from torchrl.objectives import IPPOLoss, MAPPOLoss

from uavwpt_agents import evaluate
from uavwpt_gym import read_observation

IDS = {"fleet": "uavwpt_gym:UavWptFleet-v0", "patrol": "uavwpt_gym:UavWptPatrol-v0"}
COPIES, WIDTH = 64, 32
MOVES = 40  # in training. Longer moves explore better, and the observation is the same
EPOCHS, BATCHES = 2, 4
SHARPNESS = 5

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--algo", choices=["mappo", "ippo"], default="mappo")
parser.add_argument("--suite", choices=IDS, default="fleet")
parser.add_argument("--steps", type=int, default=1_000_000)
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--split", default="test")
parser.add_argument("--layouts", type=int)
parser.add_argument("--out", help="a folder for the results")
arguments = parser.parse_args()
torch.manual_seed(arguments.seed)
torch.set_num_threads(1)


def vectors(part, *names):
    """Those of the names that the task has, along a new last axis. The line has no y."""
    return torch.stack([part[name] for name in names if name in part], -1)


class NodeEncoder(nn.Module):
    """Every node goes through the same weights."""

    def __init__(self):
        super().__init__()
        self.of_node, self.of_uav = nn.LazyLinear(WIDTH), nn.LazyLinear(WIDTH)
        self.own, self.of_all = nn.Linear(WIDTH, WIDTH), nn.Linear(WIDTH, WIDTH)

    def forward(self, parts):
        shared, others, nodes = parts
        places = vectors(nodes, "x", "y")
        from_me = places.norm(dim=-1)
        from_others = (places[..., None, :] - vectors(others, "x", "y")[..., None, :, :]).norm(dim=-1).amin(-1)
        of_node = torch.stack([*nodes.values(), from_me, from_others, torch.tanh(5 * (from_others - from_me))], -1)
        of_uav = self.of_uav(vectors(shared, *shared))
        hidden = torch.relu(self.of_node(3 * of_node) + of_uav[..., None, :])
        return torch.relu(self.own(hidden) + self.of_all(hidden.amax(-2, keepdim=True)))


class Chooser(nn.Module):
    """The logit of each node, as the one to fly to. That explores far better than noise on the velocity."""

    def __init__(self):
        super().__init__()
        self.encoder, self.head = NodeEncoder(), nn.Linear(WIDTH, 1)

    def forward(self, observation):
        return 4 * self.head(self.encoder(read_observation(observation, arguments.suite)))[..., 0]


def towards(observation, node):
    """The velocity of each UAV, end to end."""
    directions = vectors(read_observation(observation, arguments.suite).nodes, "direction_x", "direction_y")
    velocities = 1.5 * directions.take_along_dim(node[..., None, None], -2)
    return velocities.reshape(*observation.shape[:-1], -1)


def soft_gain(before, after, move):
    """The gain of a soft minimum. The plain reward pays nothing until the last node is reached."""
    return (logsumexp(-SHARPNESS * before, axis=-1) - logsumexp(-SHARPNESS * after, axis=-1)) / SHARPNESS


class Critic(nn.Module):
    def __init__(self, central):
        super().__init__()
        self.central = central
        self.encoder = NodeEncoder()
        self.head = nn.Sequential(nn.LazyLinear(WIDTH), nn.ReLU(), nn.Linear(WIDTH, 1))

    def forward(self, observation):
        nodes = self.encoder(read_observation(observation, arguments.suite))
        if self.central:
            nodes = torch.cat([nodes, nodes.mean(-3, keepdim=True).expand_as(nodes)], -1)
        return self.head(torch.cat([nodes.mean(-2), nodes.amax(-2)], -1))


# The native vector environment is far quicker than PettingZoo's. `read_observation` gives it an axis of UAVs.
native = gymnasium.make_vec(IDS[arguments.suite], COPIES, steps=MOVES, reward=soft_gain, autoreset_mode="SameStep")
envs = GymWrapper(native)
envs.set_seed(arguments.seed * COPIES)

chooser = Chooser()
actor = ProbabilisticActor(
    TensorDictModule(chooser, ["observation"], ["logits"]),
    in_keys=["logits"],
    out_keys=["node"],
    distribution_class=torch.distributions.Categorical,
    return_log_prob=True,
)
critic = TensorDictModule(Critic(central=arguments.algo == "mappo"), ["observation"], ["state_value"])
steering = TensorDictModule(towards, ["observation", "node"], ["action"])
critic(actor(envs.reset()))  # which sizes the lazy layers

loss = {"mappo": MAPPOLoss, "ippo": IPPOLoss}[arguments.algo](actor, critic)
loss.set_keys(action="node")
loss.make_value_estimator(gamma=1.0, lmbda=0.95, deactivate_vmap=True)
optimiser = torch.optim.Adam(loss.parameters(), 3e-3)
rounds = max(arguments.steps // (COPIES * MOVES), 1)
schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1.0, 0.02, rounds)

for number in range(rounds):
    with torch.no_grad(), set_exploration_type(ExplorationType.RANDOM):
        flights = envs.rollout(MOVES, TensorDictSequential(actor, steering))
        loss.value_estimator(flights)
    moves = flights.reshape(-1)
    for _ in range(EPOCHS):
        for batch in torch.randperm(len(moves)).chunk(BATCHES):
            losses = loss(moves[batch])
            optimiser.zero_grad()
            (losses["loss_objective"] + losses["loss_entropy"] + losses["loss_critic"]).backward()
            nn.utils.clip_grad_norm_(loss.parameters(), 1.0)
            optimiser.step()
    schedule.step()
    if number % 10 == 0:
        print(f"round {number}: mean return {flights['next', 'reward'].sum() / COPIES:.3f}", flush=True)


@torch.no_grad()
def act(observation):
    seen = torch.as_tensor(observation)
    return towards(seen, chooser(seen).argmax())


act.num_timesteps = rounds * COPIES * MOVES  # for the tables
where = {"layouts": arguments.layouts, "split": arguments.split, "out": arguments.out}
board = evaluate(suite=arguments.suite, shared={arguments.algo: act}, **where)
print(board)
print("mean score", board.scores.mean())
