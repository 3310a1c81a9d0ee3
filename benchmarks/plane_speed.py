"""The speed of the planner and the environments in the plane."""

import gymnasium
import numpy as np

from common import finish, lp_unit, seconds, side_by_side, target
from uavwpt_agents.frozen import load_layouts
from uavwpt_agents.policies.baselines import tour
from uavwpt_gym import PlaneScenario
from uavwpt_oracle import plan
from uavwpt_oracle.paper import sca

sites = load_layouts("plane")[:20]
plan(sites[0]), sca(sites[0])  # compiles
unit = lp_unit()
ours, theirs = (np.median([seconds(planner, site) for site in sites]) for planner in (plan, sca))
target(f"a plan ({ours * 1e3:.1f} ms), in LP units", ours / unit, at_most=25)
target(f"SCA's time ({theirs * 1e3:.0f} ms) over the plan's", theirs / ours, at_least=10)

for count, most in {50: 10, 200: 60}.items():
    nodes = np.random.default_rng(count).uniform(0, 20 * count**0.5, (count, 2))
    site, flights = PlaneScenario(nodes, altitude=5, max_speed=5, duration=8 * count), []
    target(f"K={count}, in seconds", seconds(lambda site=site, into=flights: into.append(plan(site))), at_most=most)
    planned, toured = (site.objective(site.energy(flight)) for flight in (flights[0], tour(site)))
    target(f"K={count}, the plan's worth over the tour's", planned / toured, at_least=1)

pendulum, plane = side_by_side([gymnasium.make(name) for name in ("Pendulum-v1", "UavWptPlane-v0")], 2_000)
target("UavWptPlane-v0's steps per second over Pendulum-v1's", pendulum / plane, at_least=0.5)
cartpole, native = side_by_side([gymnasium.make_vec(name, 1024) for name in ("CartPole-v1", "UavWptPlane-v0")], 250)
target("vector steps per second over CartPole's", cartpole / native, at_least=0.3)
finish()
