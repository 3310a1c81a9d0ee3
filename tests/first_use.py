"""A new user's first commands, from the built wheel and with nothing compiled. It needs micromamba.

`make first-use` runs them on the newest Python on conda-forge, with the newest packages. With --all, they are also run
on the oldest Python with the lowest versions that pyproject.toml allows, and every suite must score alike on both.
"""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
import venv
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
README_EXAMPLE = (ROOT / "README.md").read_text("utf-8").split("```python")[1].split("```")[0]
MAKE_BENCH = re.search(r"uavwpt bench .*", (ROOT / "Makefile").read_text("utf-8"))[0]
FARM = "uavwpt solve examples/farm.csv --plane --max-speed 3 --duration 90 --certificate p.json --plot p.png"
LIST_SUITES = "from uavwpt_gym.runtime.suites import SUITES; print(*SUITES)"
SAVE = "from uavwpt_oracle import solve; solve({'nodes': [1, 4, 9]}).save('best.json')"

# What the third release gave.
README_SCORE = 0.998611
FARM_VALUE = 0.0069217

SCORE_TOLERANCE = 2e-3
# test_compatibility.py holds the released agents, which are kept as files, to their scores.
TRAINED_AGAIN = "reinforce"


def stored(name):
    return json.loads((ROOT / "tests" / name).read_text("utf-8"))


def first_shell_block(page):
    block = (ROOT / page).read_text("utf-8").split("```sh\n")[1].split("```")[0]
    return block.replace("\\\n", "").splitlines()


def expect(what, found, expected, tolerance):
    assert abs(found - expected) <= tolerance, f"{what} is {found}, and not {expected} ± {tolerance:.2g}"


class NewUser:
    def __init__(self, name, folder):
        self.name = name
        self.prefix = folder / name / "environment"
        self.home = folder / name / "project"
        self.cache = folder / name / "cache"
        shutil.copytree(ROOT / "examples", self.home / "examples")

    def install(self, python, *requirements):
        create = ["micromamba", "create", "--quiet", "--yes", "--prefix", self.prefix, "-c", "conda-forge"]
        subprocess.run([*create, python, "pip"], check=True, stdout=subprocess.DEVNULL)
        self.run("python", "-m", "pip", "install", "--quiet", *requirements)

    def run(self, program, *arguments):
        variables = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
        variables |= {"NUMBA_CACHE_DIR": str(self.cache), "MPLCONFIGDIR": str(self.cache)}
        command = [self.prefix / "bin" / program, *arguments]
        done = subprocess.run(command, cwd=self.home, env=variables, capture_output=True, text=True)
        assert done.returncode == 0, f"{self.name}: {program} {arguments} failed:\n{done.stdout}{done.stderr}"
        return done.stdout

    def types(self, line):
        return self.run(*shlex.split(line))

    def read(self, name):
        return json.loads((self.home / name).read_text("utf-8"))


def small_jobs(user):
    """These come first, since they are interpreted only while nothing is compiled."""
    expect("the README's score", float(user.run("python", "-c", README_EXAMPLE)), README_SCORE, 1e-4)

    reference = stored("optima.json")[0]
    nodes = ",".join(map(str, reference["scenario"]["nodes"]))
    best = json.loads(user.types(f"uavwpt solve --nodes {nodes} --json --plot line.png"))
    assert best["converged"] is True and reference["lower"] <= best["upper_bound"]
    expect("the line's optimum", best["value"], reference["lower"], 1e-6 * reference["lower"])
    user.run("python", "-c", SAVE)
    assert user.read("best.json")["converged"] is True

    solve, verify = first_shell_block("docs/oracle.md")
    user.types(solve)
    assert user.types(verify).startswith("Verified")
    assert not list(user.cache.rglob("*.nbc")), "a small job waited for the compiler"

    (solve,) = first_shell_block("docs/sites.md")
    millijoules = float(re.search(r"Least energy / weight: (\S+) mJ", user.types(solve))[1])
    printed = float(re.search(r"Least energy / weight: (\S+) mJ", (ROOT / "docs/sites.md").read_text("utf-8"))[1])
    expect("the energy of the manual's site", millijoules, printed, 2e-6 * printed)


def farm(user):
    user.types(FARM)
    assert user.types("uavwpt verify p.json").startswith("Verified")
    best = user.read("p.json")
    expect("the farm's energy", best["value"], FARM_VALUE, 1e-3 * FARM_VALUE)
    assert FARM_VALUE <= best["upper_bound"] <= best["value"] * (1 + best["rtol"])
    for line in first_shell_block("README.md"):
        user.types(line)
    assert user.read("farm.plan")["fileType"] == "Plan"
    assert all((user.home / name).read_bytes().startswith(b"\x89PNG") for name in ("line.png", "p.png", "plan.png"))
    print(f"{user.name}: the farm's optimum lies between {best['value']:.7g} and {best['upper_bound']:.7g} J")


def benchmark(user, on_every_suite):
    """Each policy's scores on each suite. Those that `make bench` leaves out get two layouts."""
    user.types(MAKE_BENCH)
    suites = user.read("results/results.json")["suites"]
    if on_every_suite:
        others = set(user.run("python", "-c", LIST_SUITES).split()) - {suite["suite"] for suite in suites}
        user.types(f"uavwpt bench --layouts 2 --jobs -1 --out others --suite {' --suite '.join(sorted(others))}")
        suites += user.read("others/results.json")["suites"]
    print(f"{user.name}: {suites[0]['versions']}")
    scores = {(suite["suite"], entry["name"]): entry["run_scores"][0] for suite in suites for entry in suite["entries"]}
    for suite, released in stored("formats/released-0.3.0.json")["scores"].items():
        for policy, own in released.items():
            if policy == TRAINED_AGAIN or not (on_every_suite or f"--suite {suite} " in MAKE_BENCH):
                continue
            for found, expected in zip(scores[suite, policy], own, strict=False):
                expect(f"{user.name}: a score of {policy} on {suite}", found, expected, SCORE_TOLERANCE)
    return scores


def first_use(user, on_every_suite, *installed):
    began = time.monotonic()
    user.install(*installed)
    small_jobs(user)
    farm(user)
    scores = benchmark(user, on_every_suite)
    print(f"{user.name}: done in {time.monotonic() - began:.0f} s")
    return scores


def built_wheel(folder):
    """From a copy, since the development install may be writing into the checkout."""
    left_out = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "site", "tests")
    source = shutil.copytree(ROOT, folder / "source", ignore=left_out)
    venv.create(folder / "builder", with_pip=True)
    subprocess.run([folder / "builder/bin/pip", "wheel", "--quiet", "--no-deps", "-w", folder, source], check=True)
    return next(folder.glob("*.whl"))


def main():
    if shutil.which("micromamba") is None:
        sys.exit("this needs micromamba, to install the oldest and the newest Python: https://mamba.readthedocs.io")
    oldest_python = PROJECT["requires-python"].replace(">=", "python=")
    lowest = [requirement.split(",")[0].replace(">=", "==") for requirement in PROJECT["dependencies"]]
    with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor() as pool:
        folder = Path(name)
        wheel = built_wheel(folder)
        if sys.argv[1:] != ["--all"]:
            first_use(NewUser("newest", folder), False, "python", wheel)
            return
        oldest = pool.submit(first_use, NewUser("oldest", folder), True, oldest_python, wheel, *lowest)
        newest = pool.submit(first_use, NewUser("newest", folder), True, "python", wheel)
        old, new = oldest.result(), newest.result()
    assert old.keys() == new.keys()
    differences = {row: max(abs(a - b) for a, b in zip(old[row], new[row], strict=True)) for row in old}
    suite, policy = worst = max(differences, key=differences.get)
    expect(f"the difference in the score of {policy} on {suite}", differences[worst], 0, SCORE_TOLERANCE)
    print(f"first use: the scores of {len(old)} rows differ by at most {differences[worst]:.1e}")


if __name__ == "__main__":
    main()
