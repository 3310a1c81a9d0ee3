"""Try the beam's laws on mixed scenarios, half on a line and half in the plane. Exits 1 on any failure."""

import argparse
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from common import finish, target


def tried(seed: int, seconds: float) -> tuple[float, ...] | None:
    sys.path.append(str(Path(__file__).parents[1] / "tests/helpers"))
    import beam_laws

    in_the_plane = seed % 2 == 1
    began = time.perf_counter()
    try:
        with warnings.catch_warnings(action="ignore"):
            site, held = beam_laws.random_case(seed, in_the_plane)
            found = beam_laws.check(site, held, time_limit=seconds if in_the_plane else None, seed=seed)
    except Exception as error:
        print(f"case {seed} FAILED: {error!r:.300}", flush=True)
        return None
    if found.rival > 1.002 or found.gap > (0.1 if in_the_plane else 1e-4) or time.perf_counter() - began > 10:
        print(f"case {seed}: {found}, in {time.perf_counter() - began:.1f} s", flush=True)
    return (in_the_plane, *found)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="seed")
    parser.add_argument("--seconds", type=float, default=2.0, help="for each bound in the plane")
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.cases)
    results = Parallel(arguments.jobs)(delayed(tried)(seed, arguments.seconds) for seed in seeds)
    in_the_plane, gaps, rivals, errors = np.transpose([one for one in results if one])
    target("cases that break a law", results.count(None), at_most=0)
    target("largest error against small steps", errors.max(), at_most=1e-4)
    target("largest gap on a line", gaps[in_the_plane == 0].max(), at_most=1e-4)
    print(f"gaps in the plane: median {np.median(gaps[in_the_plane == 1]):.4f}")
    print(f"the search's share of the plan's value: median {np.nanmedian(rivals):.4f}, most {np.nanmax(rivals):.4f}")
    finish()
