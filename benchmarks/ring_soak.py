"""Try to beat the bound by rings on varied sites, and verify each certificate.

Half of the sites are lines turned into the plane, whose exact optimum is known. On the others, the rivals are the plan
and tours that leave nodes out on purpose. The search over boxes is switched off, so that it hides nothing.
"""

import argparse
import warnings

import numpy as np

from common import finish, target
from plane_soak import HARVESTERS
from uavwpt_gym import PlaneScenario, Scenario
from uavwpt_oracle import VerificationError, limit, solve, verify
from uavwpt_oracle.paper.heuristic import hover_along
from uavwpt_oracle.plane import proving
from uavwpt_oracle.plane.rings import bound

warnings.filterwarnings("ignore", "the gap is open")
proving._FEW = proving._MOST_FOR_BOXES = 0
limit.DEFAULT_WORK = 0.1e9
bound._FINEST = 0.05


def random_case(seed: int) -> tuple[PlaneScenario, np.ndarray | None, float]:
    """A site, the energy that its nodes hold, and its optimum from below if it is a line."""
    rng = np.random.default_rng([2027, seed])
    count, altitude, axes = int(rng.integers(2, 9)), rng.uniform(2, 8), 1 + seed % 2
    side = altitude * rng.uniform(1.5, 12) * count ** (1 / axes)
    reach, duration = side * 10 ** rng.uniform(-0.3, 1.1), rng.uniform(20, 200)
    home = rng.uniform(0, side, axes)
    away = home + rng.uniform(-0.7, 0.7, axes) * min(reach, side)
    ends = [{}, {}, {"start": home}, {"end": home}, {"start": home, "end": home}, {"start": home, "end": away}]
    places = {"nodes": rng.uniform(0, side, (count, axes)), **ends[rng.integers(len(ends))]}
    keys = {"altitude": altitude, "max_speed": reach / duration, "duration": duration}
    keys["harvester"] = HARVESTERS[rng.integers(len(HARVESTERS))]
    keys["weights"] = 10 ** rng.uniform(-1, 0.5, count) if rng.random() < 0.4 else None
    keys["channel"] = {"exponent": rng.uniform(1.5, 4)} if rng.random() < 0.05 else None
    held = rng.random(count) * 0.01 / altitude**2 * duration / count if rng.random() < 0.25 else None
    if axes == 2:
        return PlaneScenario(**places, **keys), held, 0.0
    exact = solve(Scenario(**{key: place[..., 0] for key, place in places.items()}, **keys), held, rtol=1e-5).value
    angle = rng.choice([0, np.pi / 2, *rng.uniform(0, 7, 5)])
    turned = {key: place * [np.cos(angle), np.sin(angle)] for key, place in places.items()}
    return PlaneScenario(**turned, **keys), held, exact


def skipping(site: PlaneScenario, held: np.ndarray | None, rng: np.random.Generator) -> float:
    stops = rng.permutation(np.array(site.nodes) @ [1, 1j])[rng.integers(1, min(3, len(site.nodes))) :]
    return site.objective(site.energy(hover_along(site, stops)) + (0 if held is None else held))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=2000)
    cases = parser.parse_args().cases
    shares, with_rings, rejected = [], 0, 0
    for seed in range(cases):
        site, held, exact = random_case(seed)
        best = solve(site, held, rtol=0.002, certificate=True)
        with_rings += "levels" in best.certificate.get("rings", {})
        try:
            verify(site, best)
        except VerificationError as error:
            rejected += 1
            print(f"case {seed}: {error}", flush=True)
        rival = exact or skipping(site, held, np.random.default_rng(seed))
        shares.append(rival / max(best.upper_bound, 1e-300))
        if shares[-1] > 1:
            print(f"case {seed}: a flight earns {shares[-1]} of the bound", flush=True)
        if seed % 200 == 199:
            print(f"{seed + 1} sites, {with_rings} of them bounded by rings", flush=True)
    target("the best rival, over the bound", max(shares), at_most=1)
    target("proofs that were rejected", rejected, at_most=0)
    finish()
