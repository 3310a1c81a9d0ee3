"""The speed of the oracle and the environments, as ratios to well-known code in the same run."""

import gymnasium
import numpy as np

from common import finish, lp_unit, seconds, side_by_side, step_time, target
from uavwpt_agents.frozen import load_layouts
from uavwpt_gym.runtime.suites import SUITES
from uavwpt_oracle import RegretReward, solve, vector
from uavwpt_oracle.solver import warm_up

warm_up()
step_time(vector.RegretReward(gymnasium.make_vec("UavWpt-v0", 2)), 2)  # compiles
unit = lp_unit()
for suite, most in {"paper": 0.2, "sparse": None, "corridor": 1, "depot": None, "field": 5}.items():
    median, p99 = np.percentile([seconds(solve, one) for _ in range(5) for one in load_layouts(suite)], [50, 99])
    print(f"solve, {suite}: median {median * 1e3:.3f} ms, 99th percentile {p99 * 1e3:.3f} ms")
    if most:
        target(f"solve on {suite}, in LP units", median / unit, at_most=most)

regret = step_time(RegretReward(gymnasium.make("UavWpt-v0")), 41 * 200)
target(f"a RegretReward step ({regret * 1e6:.0f} µs), in LP units", regret / unit, at_most=0.25)
regret = step_time(vector.RegretReward(gymnasium.make_vec("UavWpt-v0", 256)), 42 * 5) / 256
target(f"a vector RegretReward step ({regret * 1e6:.0f} µs for each), in LP units", regret / unit, at_most=0.02)
regret = step_time(vector.RegretReward(gymnasium.make_vec("UavWpt-v0", 256), rtol=1e-4), 42 * 5) / 256
print(f"the same at rtol 1e-4: {regret * 1e6:.0f} µs for each, or {regret / unit:.3f} LP units")

ids = [suite.id for suite in SUITES.values()]
pendulum, *ours = side_by_side([gymnasium.make(name) for name in ["Pendulum-v1", *ids]], 4_100)
print(
    f"step: Pendulum-v1 {pendulum * 1e6:.1f} µs;",
    ", ".join(f"{n} {t * 1e6:.1f}" for n, t in zip(ids, ours, strict=True)),
)
target("UavWpt-v0's steps per second over Pendulum-v1's", pendulum / ours[0], at_least=1)

cartpole, native = side_by_side([gymnasium.make_vec(name, 1024) for name in ("CartPole-v1", "UavWpt-v0")], 420)
print(f"1,024 environments: CartPole {1024e-6 / cartpole:.2f}, UavWpt-v0 {1024e-6 / native:.2f} million steps/s")
target("vector steps per second over CartPole's", cartpole / native, at_least=0.4)


def frugal(before, after, move):
    return after.min(axis=-1) - before.min(axis=-1) - 0.002 * move


plain, own = side_by_side([gymnasium.make_vec("UavWpt-v0", 1024, reward=reward) for reward in (None, frugal)], 420)
target("vector steps per second with an own reward, over the default's", plain / own, at_least=0.5)
finish()
