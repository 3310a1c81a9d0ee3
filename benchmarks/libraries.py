"""Run each example of examples/libraries in a virtual environment of its own, and check its score.

The libraries pin different versions, so they cannot share one. Each sees this environment's packages behind its own,
which saves installing PyTorch again. Ray is never started.
"""

import argparse
import os
import site
import subprocess
import sys
from pathlib import Path

from common import finish, target

EXAMPLES = Path(__file__).resolve().parents[1] / "examples/libraries"
REQUIREMENTS = {
    "with_cleanrl": [],
    "with_tianshou": ["tianshou"],
    "with_skrl": ["skrl"],
    "with_rllib": ["ray[rllib]"],
    "with_supersuit": ["supersuit", "pettingzoo"],
}
LEAST = {"with_supersuit": 0.2}  # random scores about 0.1 on fleet
USUALLY_LEAST = 0.75  # random scores 0.48 on paper


def python_with(requirements: list[str], folder: Path) -> Path:
    python = folder / "bin/python"
    if not (folder / "ready").exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        behind = "".join(f"import site; site.addsitedir({path!r})\n" for path in site.getsitepackages())
        (next(folder.glob("lib/python*/site-packages")) / "behind.pth").write_text(behind)
        if requirements:
            subprocess.run([python, "-m", "pip", "install", "--quiet", "--no-compile", *requirements], check=True)
        (folder / "ready").touch()
    return python


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("examples", nargs="*", default=REQUIREMENTS)
parser.add_argument("--out", type=Path, default=Path("runs/libraries"))
arguments = parser.parse_args()
for name in arguments.examples:
    python = python_with(REQUIREMENTS[name], arguments.out.resolve() / name)
    no_ray = os.environ | {"RAY_ENABLE_AUTO_CONNECT": "0", "OMP_NUM_THREADS": "1"}
    done = subprocess.run([python, EXAMPLES / f"{name}.py"], cwd=arguments.out, env=no_ray, stdout=subprocess.PIPE)
    score = float(done.stdout.split()[-1]) if done.returncode == 0 else 0.0
    target(f"{name}, mean score", score, at_least=LEAST.get(name, USUALLY_LEAST))
finish()
