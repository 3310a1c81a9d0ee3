"""What must be said about a solution: that its optimum is 0, or that its gap is open."""

import warnings

from uavwpt_gym.core.points import describe
from uavwpt_oracle.fleet.solution import FleetSolution
from uavwpt_oracle.problem import unchargeable


def why_zero(solution: FleetSolution, names: tuple[str, ...] | None = None) -> str:
    """Why the optimum is 0, naming the nodes to blame."""
    starved = unchargeable(solution.fleet, solution.harvested)
    if not starved:
        return "no flight of this duration comes near enough to every node to pass the harvester's sensitivity"
    nodes = solution.scenario.nodes
    or_channel = ", or the channel gives none" if solution.scenario.channel else ""
    listed = [f"node {names[k] if names else k} (at {describe(nodes[k])} m)" for k in starved]
    more = f" and {len(listed) - 5} more" if len(listed) > 5 else ""
    return (
        f"{', '.join(listed[:5])}{more} cannot be charged: wherever the UAV can go, "
        f"the radio power stays below the harvester's sensitivity{or_channel}"
    )


def open_gap(value: float, upper_bound: float, rtol: float) -> str:
    return (
        f"the gap is open: the search stopped short of rtol {rtol:g}, with the optimum between {value:.7g} and "
        f"{upper_bound:.7g} J. The bound holds, so a score against it may be too low"
    )


def warn_if_open(best: FleetSolution) -> None:
    if not best.converged:
        warnings.warn(open_gap(best.value, best.upper_bound, best.rtol), stacklevel=3)
