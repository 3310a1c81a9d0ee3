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
    "with_supersuit": ["supersuit"],
    "with_skrl_fleet": ["skrl"],
    "with_torchrl": ["torchrl"],
    "with_torchrl_qmix": ["torchrl"],
}
# On fleet, random scores 0.06, and neediest 0.54.
LEAST = {"with_supersuit": 0.54, "with_torchrl": 0.54, "with_skrl_fleet": 0.13, "with_torchrl_qmix": 0.13}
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


def run_example(name: str, folder: Path, *arguments: object) -> float:
    """Its mean score, or 0 if it fails."""
    python = python_with(REQUIREMENTS[name], folder.resolve() / "-".join(["with", *REQUIREMENTS[name]]))
    offline = os.environ | {"RAY_ENABLE_AUTO_CONNECT": "0", "WANDB_MODE": "disabled", "OMP_NUM_THREADS": "1"}
    command = [python, EXAMPLES / f"{name}.py", *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, env=offline, stdout=subprocess.PIPE)
    return float(done.stdout.split()[-1]) if done.returncode == 0 else 0.0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("examples", nargs="*", default=REQUIREMENTS)
    parser.add_argument("--out", type=Path, default=Path("runs/libraries"))
    arguments = parser.parse_args()
    for name in arguments.examples:
        target(f"{name}, mean score", run_example(name, arguments.out), at_least=LEAST.get(name, USUALLY_LEAST))
    finish()
