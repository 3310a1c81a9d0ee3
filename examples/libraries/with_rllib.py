"""RLlib: train a recurrent PPO briefly, and score it with its observation normaliser and its state.

The env runner and the learner work in this one process, so Ray is not started. After `config.build_algo()`, the same
two objects are `algorithm.env_runner` and the learner behind `algorithm.learner_group`.
"""

import os

os.environ["RAY_ENABLE_AUTO_CONNECT"] = "0"

import torch
import tree
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.connectors.env_to_module import MeanStdFilter
from ray.rllib.core.rl_module.default_model_config import DefaultModelConfig
from ray.rllib.env.single_agent_env_runner import SingleAgentEnvRunner

from uavwpt_agents import evaluate

normaliser = MeanStdFilter()
config = (
    PPOConfig()
    .environment("uavwpt_gym:UavWpt-v0", env_config={"num_nodes": 5})  # the id, and not the class
    .env_runners(num_env_runners=0, num_envs_per_env_runner=16, env_to_module_connector=lambda *_: normaliser)
    .rl_module(model_config=DefaultModelConfig(fcnet_hiddens=[64], use_lstm=True, lstm_cell_size=32, max_seq_len=42))
    .training(gamma=1.0, lambda_=1.0, lr=2e-3, use_kl_loss=False, clip_param=0.2)
    .debugging(seed=0)
)
runner = SingleAgentEnvRunner(config=config)
learner = config.build_learner(spaces=runner.get_spaces())
for _ in range(40):
    runner.module.set_state(learner.module["default_policy"].get_state(inference_only=True))
    learner.update(episodes=runner.sample(num_episodes=32), num_epochs=4, minibatch_size=328)
module = runner.module
module.set_state(learner.module["default_policy"].get_state(inference_only=True))
(statistics,) = normaliser._filters.values()


def act(observation, state):
    """The module takes a batch of sequences, and gives the mean action and then its log deviation."""
    if state is None:
        state = tree.map_structure(lambda part: torch.as_tensor(part)[None], module.get_initial_state())
    seen = torch.as_tensor(statistics(observation, update=False), dtype=torch.float32)[None, None]
    outputs = module.forward_inference({"obs": seen, "state_in": state})
    return outputs["action_dist_inputs"][0, 0, :1], outputs["state_out"]


print("mean score", evaluate(act, "paper").scores.mean())
