"""Missions: the law on random sites, what a mission keeps of its plan, and the time that it adds.

python benchmarks/missions.py [COUNT] [--seed N] [--out DIR]

Each site's result is kept under --out, so a killed run resumes.
"""

import argparse
import json
import sys
import time
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from common import finish, target
from uavwpt_agents.cli import planning
from uavwpt_gym import PlaneScenario
from uavwpt_gym.support.storage import write_json
from uavwpt_oracle import plan

sys.path.append(str(Path(__file__).parents[1] / "tests/helpers"))
import mission_laws as laws


def outcome(seed: int, number: int, out: Path) -> dict:
    if not (kept := out / f"{seed}-{number}.json").exists():
        case = laws.drawn(seed, number)
        began = time.process_time()
        with TemporaryDirectory() as folder:
            status, said, files = laws.run(case, Path(folder))
            seconds = time.process_time() - began
            broken = laws.broken(case, status, said, files)
        found = {"uavs": case.get("uavs"), "written": not status, "broken": broken, "seconds": seconds, "said": said}
        write_json(kept, found)
    return json.loads(kept.read_text())


def soak(count: int, seed: int, out: Path) -> None:
    out.mkdir(parents=True, exist_ok=True)
    outcomes = [outcome(seed, number, out) for number in range(count)]
    for number, found in enumerate(outcomes):
        if found["broken"] or not found["written"]:
            print(number, found["broken"] or found["said"].splitlines()[-1][:150])
    print("(UAVs, written):", dict(Counter((found["uavs"], found["written"]) for found in outcomes)))
    target("sites that break a law", sum(bool(found["broken"]) for found in outcomes), at_most=0)
    written = [found["written"] for found in outcomes if found["uavs"] == 1]
    target("share of single missions that are written", np.mean(written), at_least=0.9)


def share_of_the_plan(seed: int) -> float | None:
    """Against a plan for the time that braking leaves. None where a hold is under ten seconds."""
    rng = np.random.default_rng(seed)
    count = int(rng.choice([3, 6, 12, 25]))
    speed = float(rng.choice([3, 5, 10]))
    harvester = str(rng.choice(["1", "p2110b"]))
    duration = int(rng.uniform(18, 30) * count + 500 / speed)
    flags = {
        "plane": None,
        "altitude": 3,
        "max-speed": speed,
        "harvester": harvester,
        "duration": duration,
        "rtol": 0.3,
    }
    case = laws.Case(rng.uniform(0, 100, (count, 2)), flags, pads=((0, 0),))
    with TemporaryDirectory() as folder:
        _, _, (path,) = laws.run(case, Path(folder))
        places, holds, _ = laws.waypoints_in(path)
        times, track = laws.flown(path, case.get("acceleration"))
    braking = times[-1] - holds.sum() - np.linalg.norm(np.diff(places, axis=0), axis=1).sum() / speed
    curve = None if harvester == "1" else harvester
    site = PlaneScenario(case.nodes, 3, speed, duration - braking, start=(0, 0), end=(0, 0), harvester=curve)
    share = laws.value_of(case, [(times, track)]) / site.objective(site.energy(plan(site)))
    return share if np.median(holds[1:-1]) >= 10 else None


def seconds_added(batteries: bool) -> float:
    """The processor time of the command, apart from its search for the plan: 50 nodes and 20 areas."""
    rng = np.random.default_rng(0)
    zones = tuple(laws.drawn_zone(rng, (200, 200)) for _ in range(20))
    flags = {"altitude": 3, "max-speed": 5, "duration": 1500, "harvester": "p2110b", "time-limit": 5}
    cells = np.c_[rng.uniform(0.01, 0.03, 50), np.full(50, 3e-7), np.full(50, 0.25)] if batteries else None
    case = laws.Case(rng.uniform(0, 200, (50, 2)), flags, ((-40, -40),), zones, cells)
    solved = planning.solver.solve_fleet
    searching = []

    def timed(*arguments):
        began = time.process_time()
        best = solved(*arguments)
        searching.append(time.process_time() - began)
        return best

    planning.solver.solve_fleet = timed
    with TemporaryDirectory() as folder:
        began = time.process_time()
        status, said, _ = laws.run(case, Path(folder))
        seconds = time.process_time() - began
    planning.solver.solve_fleet = solved
    assert status == 0, said
    return seconds - sum(searching)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("count", type=int, nargs="?", default=300)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=Path("results/missions"))
    options = parser.parse_args()
    soak(options.count, options.seed, options.out)
    shares = [share for share in map(share_of_the_plan, range(16)) if share is not None]
    print(f"{len(shares)} sites with long holds; median share of the plan {np.median(shares):.4f}")
    target("least share of the plan", min(shares), at_least=0.95)
    for has_batteries in (False, True):
        target(f"seconds added for 50 nodes and 20 areas, {has_batteries=}", seconds_added(has_batteries), at_most=10)
    finish()
