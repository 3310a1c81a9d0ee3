"""REINFORCE's steps per second on plane-fleet, and its memory on large sites, with default settings.

Each is measured in a process of its own. With --beside, the speed is compared with that of another checkout.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

from common import finish, target

ROOT = Path(__file__).resolve().parents[1]
LEARNER = """
import resource, sys, time
import numpy as np
import torch
from uavwpt_agents.training.choose import choose_settings
from uavwpt_agents.training.learners.reinforce import Reinforce
from uavwpt_agents.training.run import make_targets
from uavwpt_gym import Fleet, PlaneScenario
torch.set_num_threads(1)
def learner(**keywords):
    settings = choose_settings(algorithm="reinforce", **keywords)
    return Reinforce(settings, make_targets(settings)[0], 0)
"""
# The hold falls during a run, so this is a whole short one.
SPEED = """
whole = learner(suite="plane-fleet", steps=600_000, config={"episodes": 1})
whole.envs.reset()
began = time.perf_counter()
while whole.steps < 600_000:
    whole.train_round(whole.steps)
print(whole.steps / (time.perf_counter() - began))
"""
MEMORY = """
site = PlaneScenario(np.random.default_rng(0).uniform(0, 400, ({nodes}, 2)), 4, 5, 100)
learner(scenario=site if {uavs} == 1 else Fleet(site, [None] * {uavs}), config={{"episodes": 2}}).train_round(0)
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6))
"""


def measured(job: str, root: Path = ROOT) -> float:
    path = os.pathsep.join(str(root / part) for part in (".", "oracle", "agents"))
    environment = os.environ | {"PYTHONPATH": path, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    return float(subprocess.check_output([sys.executable, "-c", LEARNER + job], env=environment, cwd=root))


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--beside", type=Path, help="a checkout of version 0.3.4")
beside = parser.parse_args().beside
speed = measured(SPEED)
print(f"plane-fleet: {speed:,.0f} steps per second")
if beside:
    before = measured(SPEED, beside)
    target(f"over the other checkout's {before:,.0f}", speed / before, at_least=2)
for nodes, uavs in ((30, 1), (300, 1), (300, 8)):
    target(f"GB with {nodes} nodes and {uavs} UAVs", measured(MEMORY.format(nodes=nodes, uavs=uavs)), at_most=2)
finish()
