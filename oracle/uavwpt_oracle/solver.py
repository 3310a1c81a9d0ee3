"""`solve` and `solve_many`."""

from collections.abc import Iterable, Mapping
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from uavwpt_gym import Scenario, Trajectory
from uavwpt_gym._checks import finite, numbers, whole
from uavwpt_gym.scenario import as_scenario, hover_power
from uavwpt_oracle import _engine
from uavwpt_oracle._problem import make_problem
from uavwpt_oracle.solution import Solution

DEFAULT_RTOL = 1e-6
MIN_RTOL = 1e-8


def check_rtol(rtol: float) -> float:
    if not MIN_RTOL <= (number := finite("rtol", rtol)) <= 0.5:
        raise ValueError(f"rtol must lie between {MIN_RTOL:g} and 0.5, got {number:g}")
    return number


def check_jobs(jobs: int) -> int:
    if whole("jobs", jobs, -1, 1024) == 0:
        raise ValueError("jobs must be a number of workers, or -1 for all cores; got 0")
    return int(jobs)


def solve(
    scenario: Scenario | Mapping[str, Any],
    harvested: ArrayLike | None = None,
    rtol: float = DEFAULT_RTOL,
    certificate: bool = False,
    *,
    time_limit: float | None = None,
) -> Solution:
    """The globally optimal hover-and-fly trajectory, and a proven bound on every other flight.

    Args:
        scenario: a `Scenario` or its dict.
        harvested: the joules that each node already holds.
        rtol: stop once upper_bound ≤ value × (1 + rtol).
        certificate: also return the proof that `verify` checks.
        time_limit: seconds after which to return the best plan so far; see `Solution.converged`.
    """
    scenario, rtol = as_scenario(scenario), check_rtol(rtol)
    held = None if harvested is None else numbers("harvested", harvested, len(scenario.nodes))
    if held is not None and min(held) < 0:
        raise ValueError(f"harvested must not be negative, got {min(held):g} J")
    if time_limit is not None and time_limit != inf and finite("time_limit", time_limit) < 0:
        raise ValueError(f"time_limit must not be negative, got {time_limit:g}")
    outcome = _engine.run(
        make_problem(scenario, held, rtol),
        polish=True,
        keep_duals=bool(certificate),
        time_limit=inf if time_limit is None else time_limit,
    )
    return Solution(
        scenario=scenario,
        value=scenario.objective(outcome.energy),
        upper_bound=outcome.upper_bound,
        trajectory=Trajectory(outcome.times, outcome.positions),
        energy=outcome.energy,
        rtol=rtol,
        harvested=held,
        unchargeable=unchargeable(scenario, held) if outcome.upper_bound == 0 else (),
        certificate=_proof(outcome) if certificate else None,
    )


def solve_many(scenarios: Iterable[Scenario | Mapping[str, Any]], jobs: int = -1, **options: Any) -> list[Solution]:
    """`solve(scenario, **options)` for each scenario, in order, on `jobs` processes (-1: all cores).

    Unless a `time_limit` cuts them short, the results do not depend on `jobs`.
    """
    from joblib import Parallel, delayed

    jobs, checked = check_jobs(jobs), [as_scenario(scenario) for scenario in scenarios]
    warm_up()
    return list(Parallel(n_jobs=jobs if len(checked) > 1 else 1)(delayed(solve)(s, **options) for s in checked))


def warm_up() -> None:
    """Compile here, so that worker processes find the cache instead of each compiling for itself."""
    solve(Scenario([0.0]))


def unchargeable(scenario: Scenario, harvested: tuple[float, ...] | None = None) -> tuple[int, ...]:
    """The empty nodes that harvest nothing even from the nearest place that the UAV can visit."""
    low, high = scenario.span
    pins = [x for x in (scenario.start, scenario.end) if x is not None]
    if pins:
        centre, radius = np.mean(pins), scenario.max_speed * scenario.duration / len(pins)
        low, high = float(centre - radius), float(centre + radius)
    best = hover_power(scenario, np.clip(scenario.nodes, low, high)).diagonal()
    return tuple(np.flatnonzero((best == 0) & (np.asarray(harvested or 0.0) == 0)).tolist())


def why_zero(solution: Solution, names: tuple[str, ...] | None = None) -> str:
    """Why the optimum is 0, naming the nodes to blame."""
    if not solution.unchargeable:
        return "no flight of this duration comes near enough to every node to pass the harvester's sensitivity"
    listed = [
        f"node {names[k] if names else k} (at {solution.scenario.nodes[k]:.10g} m)" for k in solution.unchargeable
    ]
    more = f" and {len(listed) - 5} more" if len(listed) > 5 else ""
    return (
        f"{', '.join(listed[:5])}{more} cannot be charged: wherever the UAV can go, "
        "the radio power stays below the harvester's sensitivity"
    )


def _proof(outcome: _engine.Outcome) -> dict[str, Any]:
    boxes = [
        {
            "direction": "right" if box["rightward"] else "left",
            "a": [float(box["a0"]), float(box["a1"])],
            "b": [float(box["b0"]), float(box["b1"])],
            "bound": float(box["bound"]),
            "multipliers": duals.tolist(),
        }
        for box, duals in zip(outcome.boxes, outcome.duals, strict=True)
    ]
    return {"boxes": boxes}
