"""Store expert episodes as a Minari data set. Needs `pip install 'minari[hdf5]'`."""

import gymnasium
import minari
import numpy as np
from minari.data_collector import EpisodeBuffer

from uavwpt_oracle import OraclePolicy

env = gymnasium.make("uavwpt_gym:UavWptSparse-v0")
expert, episodes = OraclePolicy(env), []
for seed in range(20):
    observations, steps, terminated = [env.reset(seed=seed)[0]], [], False
    while not terminated:
        action, _ = expert.predict(observations[-1])
        observation, reward, terminated, truncated, _ = env.step(action)
        observations.append(observation)
        steps.append((action, reward, terminated, truncated))
    actions, rewards, terminations, truncations = map(np.array, zip(*steps, strict=True))
    episodes.append(
        EpisodeBuffer(seed, seed, None, np.array(observations), actions, rewards, terminations, truncations)
    )

minari.create_dataset_from_buffers("uavwpt/sparse-expert-v0", episodes, env, env, algorithm_name="OraclePolicy")

dataset = minari.load_dataset("uavwpt/sparse-expert-v0")
replayed, _ = dataset.recover_environment().reset(seed=0)
assert np.array_equal(replayed, dataset[0].observations[0])
print(f"{dataset.total_episodes} episodes, {dataset.total_steps} steps")
