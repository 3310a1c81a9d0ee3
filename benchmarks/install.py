"""A new user's first minutes: install the last commit without PyTorch, from a wheel and from a git URL.

It times the first and later runs, from a read-only install and a folder with packages named `agents` and
`oracle`. Needs Unix, and the dev extra for `build`.
"""

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from common import finish, seconds, target

ROOT = Path(__file__).resolve().parents[1]
MAKE = (
    "import gymnasium, importlib.util; gymnasium.make('uavwpt_gym:UavWpt-v0').reset();"
    "assert importlib.util.find_spec('torch') is None"
)
PLAN = "from uavwpt_oracle import plan; plan({'nodes': [[3, 4], [30, 8], [18, 35], [9, 20], [33, 30]], 'max_speed': 6})"
EXAMPLE = (ROOT / "README.md").read_text(encoding="utf-8").split("```python")[1].split("```")[0]
# Root may write anywhere, unless it gives that right up.
UNPRIVILEGED = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] * (os.geteuid() == 0)


def try_install(label: str, requirement: str, folder: Path, read_only: bool) -> None:
    venv, project = folder / "venv", folder / "project"
    for decoy in ("agents", "oracle"):
        (project / decoy).mkdir(parents=True)
        (project / decoy / "__init__.py").write_text("raise RuntimeError('the wrong package was imported')\n")
    subprocess.run([sys.executable, "-m", "venv", venv], check=True)
    subprocess.run([venv / "bin/pip", "install", "-q", "-c", ROOT / "constraints.txt", requirement], check=True)
    if read_only:
        subprocess.run(["chmod", "-R", "a-w", venv], check=True)

    def run(program: str, *arguments: str) -> subprocess.CompletedProcess[str]:
        command, cache = [*UNPRIVILEGED, venv / "bin" / program, *arguments], {"XDG_CACHE_HOME": str(folder / "cache")}
        return subprocess.run(command, cwd=project, env=os.environ | cache, check=True, capture_output=True, text=True)

    solve = ("uavwpt", "solve", "--nodes", "1,4,9,13,19")
    target(f"{label}: first solve, seconds", seconds(run, *solve), at_most=4)
    target(f"{label}: first plan in the plane, seconds", seconds(run, "python", "-c", PLAN), at_most=4)
    target(f"{label}: the README's example, seconds", seconds(run, "python", "-c", EXAMPLE), at_most=4)
    target(f"{label}: bench, seconds", seconds(run, "uavwpt", "bench", "--jobs", "-1", "--out", "out"), at_most=120)
    target(f"{label}: later solves, seconds", statistics.median(seconds(run, *solve) for _ in range(5)), at_most=2)
    assert any(venv.rglob("*.nbi")) != read_only, "the compiled code is not where it was expected"
    run("python", "-c", MAKE)
    subprocess.run(["chmod", "-R", "u+w", venv], check=True)


with tempfile.TemporaryDirectory() as name:
    scratch = Path(name)
    subprocess.run(["git", "clone", "-q", ROOT, scratch / "clone"], check=True)
    subprocess.run([sys.executable, "-m", "build", scratch / "clone"], check=True, capture_output=True)
    try_install("read-only wheel", str(next(scratch.glob("clone/dist/*.whl"))), scratch / "wheel", read_only=True)
    try_install("git URL", f"git+{ROOT.as_uri()}", scratch / "git", read_only=False)
finish()
