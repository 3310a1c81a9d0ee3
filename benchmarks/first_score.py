"""How long a first score waits for the compiler.

python benchmarks/first_score.py [--earlier CLONE] [SUITE ...]

It scores a policy of one's own on each suite, with an empty Numba cache and with this tree's own. Given the clone of an
earlier release, it also runs the command of `make bench` there and here, each with an empty cache.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from common import finish, seconds, target
from uavwpt_gym.runtime.suites import SUITES

ROOT = Path(__file__).resolve().parents[1]
MAKE_BENCH = re.search(r"uavwpt (bench .*)", (ROOT / "Makefile").read_text())[1]
POLICY = """
class Mine:
    def __init__(self, env):
        self.space = env.action_space

    def predict(self, observation):
        return self.space.sample()
"""


def timed(command: str, tree: Path = ROOT, cold: bool = True) -> tuple[float, int]:
    """Its seconds, and the number of functions that it compiled into an empty cache."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "mine.py").write_text(POLICY)
        variables = {"PYTHONPATH": os.pathsep.join(str(tree / part) for part in (".", "oracle", "agents"))}
        if cold:
            variables["NUMBA_CACHE_DIR"] = folder
        words = [sys.executable, "-m", "uavwpt_agents.cli", *command.split()]
        took = seconds(subprocess.run, words, cwd=folder, env=os.environ | variables, check=True, capture_output=True)
        return took, len(list(Path(folder).rglob("*.nbi")))


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("suites", nargs="*", default=SUITES)
parser.add_argument("--earlier", type=Path)
arguments = parser.parse_args()
timed(MAKE_BENCH, cold=False)  # which fills this tree's cache
for suite in arguments.suites:
    command = f"bench --suite {suite} --policy mine:Mine --out results"
    warm, _ = timed(command, cold=False)
    cold, compiled = timed(command)
    target(f"{suite}: cold over warm ({warm:.1f} s)", cold / warm, at_most=1.5)
    target(f"{suite}: functions compiled", compiled, at_most=0)
if arguments.earlier:
    before, _ = timed(MAKE_BENCH, arguments.earlier.resolve())
    now, _ = timed(MAKE_BENCH)
    target(f"make bench, cold, over the earlier release's ({before:.0f} s)", now / before, at_most=0.5)
finish()
