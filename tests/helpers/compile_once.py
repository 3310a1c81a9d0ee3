"""Compile the slowest kernels side by side, so that the test workers do not each compile them."""

import subprocess
import sys

JOBS = [
    "import uavwpt_oracle.vector as v; v.RegretReward(gymnasium.make_vec('UavWpt-v0')).reset()",
    "from uavwpt_oracle import *; s = {'nodes': [[0, 0], [20, 0]]}; verify(s, solve(s, certificate=True))",
]
children = [subprocess.Popen([sys.executable, "-c", f"import gymnasium, uavwpt_gym\n{job}"]) for job in JOBS]
sys.exit(max(child.wait() for child in children))
