"""This tree's speed beside an earlier commit's: `python benchmarks/releases.py [COMMIT [JOB ...]]`.

Each tree runs in a process of its own. They take turns, so that a slow moment hits both alike.
"""

import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import gymnasium
import numpy as np

from common import finish, seconds, step_time, target

ROOT = Path(__file__).parents[1]
THIRD_RELEASE = "873d532"
ROUNDS = 41
MOST = {  # this tree's time over the other's
    **dict.fromkeys(["solve paper", "solve corridor", "solve field", "solve fleet"], 1.05),
    **dict.fromkeys(["step paper", "step discrete", "step plane", "step blind", "step fleet"], 1.05),
    **dict.fromkeys(["vector paper 8", "vector paper 1024", "vector plane 1024", "vector blind 256"], 1.05),
    "vector fleet 256": 1.05,
    **dict.fromkeys(["reset fleet 64", "reset plane-fleet 64"], 0.2),
}


def timer_for(kind: str, suite: str, copies: str = "1"):
    """A function that returns seconds. It uses only what every release has."""
    from uavwpt_agents.frozen import frozen_layouts
    from uavwpt_oracle import solve

    env_id = "UavWptFleet-v0" if "fleet" in suite else "UavWpt-v0"
    if kind == "solve":
        sites = [layout.options["scenario"] for layout in frozen_layouts(suite)[: 2 if suite == "fleet" else 100]]
        return lambda: sum(seconds(solve, site, rtol=1e-3 if suite == "fleet" else None) for site in sites) / len(sites)
    if kind == "step":
        env = gymnasium.make(env_id, suite=suite)
        return lambda: step_time(env, 820)
    envs = gymnasium.make_vec(env_id, int(copies), suite=suite)
    return lambda: step_time(envs, 130) if kind == "vector" else seconds(envs.reset, seed=0)


def serve() -> None:
    """Time each job that comes in."""
    from uavwpt_oracle.solver import warm_up

    warnings.simplefilter("ignore")
    warm_up()
    timers = {}
    for job in sys.stdin:
        if job not in timers:
            timers[job] = timer_for(*job.split())
            timers[job]()  # compiles
        print(timers[job](), flush=True)


def start(tree: Path) -> subprocess.Popen:
    path = os.pathsep.join(str(tree / part) for part in (".", "oracle", "agents"))
    command = [sys.executable, __file__, "--serve"]
    pipe = subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=os.environ | {"PYTHONPATH": path})


def ask(process: subprocess.Popen, job: str) -> float:
    print(job, file=process.stdin, flush=True)
    return float(process.stdout.readline())


def compare(commit: str, jobs: list[str]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        with start(Path(folder)) as earlier, start(ROOT) as present:
            for job in jobs:
                before, now = np.transpose([[ask(earlier, job), ask(present, job)] for _ in range(ROUNDS)])
                times = f"{np.median(now) * 1e6:.1f} µs over {np.median(before) * 1e6:.1f}"
                target(f"{job} ({times})", np.median(now / before), at_most=MOST[job])
    finish()


if sys.argv[1:] == ["--serve"]:
    serve()
else:
    compare(sys.argv[1] if sys.argv[1:] else THIRD_RELEASE, sys.argv[2:] or list(MOST))
