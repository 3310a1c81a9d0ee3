"""Compile all kernels in two processes side by side, so that the test workers do not each compile them."""

import subprocess
import sys

IMPORTS = """
import gymnasium
from uavwpt_gym import Fleet
from uavwpt_oracle import solve, vector, verify
from uavwpt_oracle.solver import warm_up
"""
JOBS = [
    """
vector.RegretReward(gymnasium.make_vec("UavWpt-v0")).reset()
for name in ("UavWptPlane-v0", "UavWptBlind-v0"):
    gymnasium.make_vec(name).reset()
short_lives = {"charge": 1e-3, "drain": 2e-4}
gymnasium.make_vec("UavWpt-v0", batteries=short_lives).reset()
solve({"nodes": [0, 12, 30], "batteries": short_lives}, time_limit=1)
""",
    """
warm_up()
plane = {"nodes": [[0, 0], [20, 0]]}
for site in (plane, Fleet(plane, [None] * 2), Fleet({"nodes": [0, 9]}, [None] * 2)):
    verify(site, solve(site, certificate=True, time_limit=0.3))
""",
]
children = [subprocess.Popen([sys.executable, "-c", IMPORTS + job]) for job in JOBS]
sys.exit(max(child.wait() for child in children))
