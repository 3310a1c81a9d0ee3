"""Tianshou 2: train PPO briefly, and score it with its observation normaliser and any recurrent state."""

import gymnasium
import torch
from tianshou.algorithm import PPO
from tianshou.algorithm.modelfree.reinforce import ProbabilisticActorPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Batch, Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv, VectorEnvNormObs
from tianshou.trainer import OnPolicyTrainerParams
from tianshou.utils.net.common import Net
from tianshou.utils.net.continuous import ContinuousActorProbabilistic, ContinuousCritic

from uavwpt_agents import evaluate

ID = "uavwpt_gym:UavWpt-v0"
ROLLOUT = 32 * 41  # whole episodes: the launch and 40 moves

torch.manual_seed(0)
env = gymnasium.make(ID)
envs = VectorEnvNormObs(DummyVectorEnv([lambda: gymnasium.make(ID)] * 32))
envs.seed(0)


def body():
    return Net(state_shape=env.observation_space.shape, hidden_sizes=[64, 64], activation=torch.nn.Tanh)


def normal(mean_and_deviation):
    return torch.distributions.Independent(torch.distributions.Normal(*mean_and_deviation), 1)


actor = ContinuousActorProbabilistic(preprocess_net=body(), action_shape=env.action_space.shape, unbounded=True)
policy = ProbabilisticActorPolicy(
    actor=actor, dist_fn=normal, action_space=env.action_space, action_scaling=False, deterministic_eval=True
)
critic = ContinuousCritic(preprocess_net=body())
algorithm = PPO(policy=policy, critic=critic, optim=AdamOptimizerFactory(lr=1e-3), gamma=1, gae_lambda=1, ent_coef=0)
algorithm.run_training(
    OnPolicyTrainerParams(
        training_collector=Collector(algorithm, envs, VectorReplayBuffer(ROLLOUT, 32)),
        max_epochs=1,
        epoch_num_steps=60 * ROLLOUT,
        collection_step_num_env_steps=ROLLOUT,
        update_step_num_repetitions=5,
        batch_size=328,
        show_progress=False,
        verbose=False,
    )
)
normaliser = envs.get_obs_rms()
policy.eval()


def act(observation, state):
    """`policy.compute_action` would skip the normaliser, and drop a recurrent network's state."""
    with torch.no_grad():
        answer = policy(Batch(obs=normaliser.norm(observation[None]), info={}), state=state)
    return policy.map_action(answer.act.numpy())[0], answer.state


print("mean score", evaluate(act, "paper").scores.mean())
