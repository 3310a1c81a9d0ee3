"""What must be said about a solution, and about an episode's scores: that the optimum is 0, or the gap open."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

from uavwpt_gym import Trajectory
from uavwpt_gym.core.points import describe
from uavwpt_gym.runtime.episode import Episode
from uavwpt_gym.scenario import BaseScenario
from uavwpt_oracle.engine import engine_for
from uavwpt_oracle.fleet.solution import FleetSolution
from uavwpt_oracle.problem import problems_of, trajectories_of, unchargeable
from uavwpt_oracle.reach import bound_under_surges, may_die_before_a_surge
from uavwpt_oracle.solution import divisor, is_zero

_VISIBLE = 0.02  # a gap that whole steps alone seldom leave


def why_zero(solution: FleetSolution, names: tuple[str, ...] | None = None) -> str:
    """Why the optimum is 0, naming the nodes to blame."""
    batteries = solution.scenario.batteries
    if batteries is not None and 0 in batteries.charge:
        k = batteries.charge.index(0)
        return f"node {names[k] if names else k} has no charge, so it is empty before the flight begins"
    starved = unchargeable(solution.fleet, solution.harvested)
    if not starved and batteries is not None:
        return "no flight comes near enough to every node in time to pass the harvester's sensitivity"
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


def unit_of(site: BaseScenario) -> str:
    """Of the objective."""
    return "J" if site.batteries is None else "s"


def open_gap(value: float, upper_bound: float, rtol: float, unit: str = "J") -> str:
    return (
        f"the gap is open: the search stopped short of rtol {rtol:g}, with the optimum between {value:.7g} and "
        f"{upper_bound:.7g} {unit}. The bound holds, so a score against it may be too low"
    )


def warn_if_open(best: FleetSolution) -> None:
    if not best.converged:
        warnings.warn(open_gap(best.value, best.upper_bound, best.rtol, unit_of(best.scenario)), stacklevel=3)


class BestKnown(NamedTuple):
    value: float  # of the solution's flights
    bound: float  # which scores are divided by. It is 0 where the optimum is 0
    remark: str = ""  # what a reader of scores must know


def best_known(episode: Episode, solution: FleetSolution, time_limit: float | None = None) -> BestKnown:
    """From the solution of the episode's task in hindsight. The episode is left as it is."""
    bound = divisor(solution) + episode.hindsight.head_start
    if bound == 0:
        return _no_score(why_zero(solution))
    if episode.briefing.surges:
        return _under_surges(episode, solution, bound, time_limit)
    value = min(solution.value, bound)
    if solution.converged:
        return BestKnown(value, bound)
    return BestKnown(value, bound, open_gap(value, bound, solution.rtol, unit_of(solution.scenario)))


def _no_score(why: str) -> BestKnown:
    return BestKnown(0.0, 0.0, f"the optimum is 0, so there is no score: {why}")


def _under_surges(episode: Episode, solution: FleetSolution, bound: float, time_limit: float | None) -> BestKnown:
    """It flies the solution in whole steps, since a battery may overflow or run empty that does not in hindsight."""
    begun = _begun_again(episode)
    bound = min(bound, bound_under_surges(begun.present, begun.surges))
    value = _flown(episode, solution.trajectories)
    if begun.surges and value < bound * (1 - _VISIBLE) and may_die_before_a_surge(begun.present, begun.surges):
        members, places = problems_of(episode.fleet, None, solution.rtol)
        without_surges = engine_for(episode.geometry).solve(members, time_limit=time_limit)
        bound = min(bound, without_surges.upper_bound - begun.surges.unaided)
        value = max(value, _flown(episode, trajectories_of(without_surges, places)))
    if is_zero(episode.fleet.scenario, bound):
        return _no_score("under these surges, some node runs empty before any flight can charge it")
    value = min(value, bound)
    if value >= bound * (1 - max(solution.rtol, _VISIBLE)):
        return BestKnown(value, bound)
    remark = (
        f"the gap is open: under these surges, the best flight that is known adds {value:.7g} s, and the bound is "
        f"{bound:.7g} s. The bound holds, so a score against it may be too low"
    )
    return BestKnown(value, bound, remark)


def _begun_again(episode: Episode) -> Episode:
    return Episode(episode.task, episode.sensing, episode.briefing, episode.uavs[0].steps)


def _flown(episode: Episode, flights: Sequence[Trajectory]) -> float:
    trial = _begun_again(episode)
    for _ in trial.follow(flights):
        pass
    return trial.objective
