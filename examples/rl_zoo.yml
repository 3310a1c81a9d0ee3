# PPO for RL Zoo. The horizon belongs to the task, so there is no discount.
UavWpt-v0:
  n_timesteps: !!float 2e6
  policy: MlpPolicy
  n_envs: 64
  n_steps: 41 # one episode: the launch and 40 moves
  batch_size: 656
  n_epochs: 8
  gamma: 1.0
  gae_lambda: 1.0
  learning_rate: lin_2e-3
  normalize: "{'norm_obs': True, 'norm_reward': False}"
