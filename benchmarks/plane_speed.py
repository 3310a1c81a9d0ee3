"""The speed of the planner and the environments in the plane."""

import resource

import gymnasium
import numpy as np

from common import finish, lp_unit, seconds, side_by_side, target
from uavwpt_agents.frozen import frozen_layouts, load_layouts
from uavwpt_agents.policies.baselines import tour
from uavwpt_gym import PlaneScenario
from uavwpt_gym.scenario import earnings
from uavwpt_oracle import plan
from uavwpt_oracle.interpreting import always_compiled
from uavwpt_oracle.plane.proving import warm_up

sites = load_layouts("plane")[:20]
warm_up()
unit = lp_unit()
with always_compiled():
    ours = np.median([seconds(plan, site) for site in sites])
target(f"a plan ({ours * 1e3:.1f} ms), in LP units", ours / unit, at_most=10)
for suite in ("plane", "plane-depot"):
    shares = [earnings(layout.scenario, plan(layout.scenario)) / layout.best.value for layout in frozen_layouts(suite)]
    target(f"{suite}, the plan's least share of the best known flight", min(shares), at_least=0.995)

for count in (50, 250, 1000, 2000):
    nodes = np.random.default_rng(count).uniform(0, 20 * count**0.5, (count, 2))
    site, flights = PlaneScenario(nodes, altitude=5, max_speed=5, duration=8 * count), []
    took = seconds(lambda site=site, into=flights: into.append(plan(site)))
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(f"K={count}: {took:.1f} s, and {megabytes:.0f} MB so far", flush=True)
    if count == 1000:
        target("K=1000, seconds", took, at_most=60)
        target("K=1000, MB", megabytes, at_most=2000)
    if count <= 1000:
        target(f"K={count}, over the tour", earnings(site, flights[0]) / earnings(site, tour(site)), at_least=1)

pendulum, plane = side_by_side([gymnasium.make(name) for name in ("Pendulum-v1", "UavWptPlane-v0")], 2_000)
target("UavWptPlane-v0's steps per second over Pendulum-v1's", pendulum / plane, at_least=0.5)
cartpole, native = side_by_side([gymnasium.make_vec(name, 1024) for name in ("CartPole-v1", "UavWptPlane-v0")], 250)
target("vector steps per second over CartPole's", cartpole / native, at_least=0.3)
finish()
