"""Compile all kernels in two processes side by side, so that the test workers do not each compile them."""

import subprocess
import sys

IMPORTS = """
import gymnasium
from uavwpt_gym import Fleet
from uavwpt_oracle import solve, vector, verify
from uavwpt_oracle.solver import warm_up

def with_hidden_state(name):
    batteries = {"batteries": {"charge": 1e-3, "drain": 2e-5}}
    surges = batteries | {"surges": {"rate": 1, "factor": 2}}
    for keywords in ({"map_error": 1}, surges, *(one | {"hearing": 5} for one in ({}, batteries, surges))):
        gymnasium.make_vec(name, **keywords).reset()
"""
JOBS = [
    """
vector.RegretReward(gymnasium.make_vec("UavWpt-v0")).reset()
gymnasium.make_vec("UavWptPlane-v0").reset()
with_hidden_state("UavWpt-v0")
short_lives = {"charge": 1e-3, "drain": 2e-4}
gymnasium.make_vec("UavWpt-v0", batteries=short_lives).reset()
for name in ("UavWpt-v0", "UavWptPlane-v0"):
    gymnasium.make_vec(name, beam=True).reset()
solve({"nodes": [0, 9], "beam": True})
solve({"nodes": [0, 12, 30], "batteries": short_lives}, time_limit=1)
""",
    """
warm_up()
with_hidden_state("UavWptPlane-v0")
plane = {"nodes": [[0, 0], [20, 0]]}
for site in (plane, Fleet(plane, [None] * 2), Fleet({"nodes": [0, 9]}, [None] * 2)):
    verify(site, solve(site, certificate=True, time_limit=0.3))
""",
]
children = [subprocess.Popen([sys.executable, "-c", IMPORTS + job]) for job in JOBS]
sys.exit(max(child.wait() for child in children))
