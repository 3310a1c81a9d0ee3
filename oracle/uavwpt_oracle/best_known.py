"""What the solution of an episode's task in hindsight says about the episode itself."""

from typing import NamedTuple

from uavwpt_gym.runtime.episode import Episode
from uavwpt_oracle.fleet.solution import FleetSolution
from uavwpt_oracle.remarks import open_gap, unit_of, why_zero
from uavwpt_oracle.solution import divisor

_VISIBLE = 0.02  # a gap that whole steps alone seldom leave


class BestKnown(NamedTuple):
    value: float  # of the solution's flights
    bound: float  # which scores are divided by. It is 0 where the optimum is 0
    remark: str = ""  # what a reader of scores must know


def best_known(episode: Episode, solution: FleetSolution) -> BestKnown:
    """The episode is left as it is."""
    bound = episode.hindsight.bound(divisor(solution))
    if bound == 0:
        return BestKnown(0.0, 0.0, f"the optimum is 0, so there is no score: {why_zero(solution)}")
    if episode.briefing.surges:
        return _under_surges(episode, solution, bound)
    value = min(solution.value, bound)
    if solution.converged:
        return BestKnown(value, bound)
    return BestKnown(value, bound, open_gap(value, bound, solution.rtol, unit_of(solution.scenario)))


def _under_surges(episode: Episode, solution: FleetSolution, bound: float) -> BestKnown:
    """It flies the solution in whole steps, since a battery may overflow or run empty that does not in hindsight."""
    trial = Episode(episode.task, episode.sensing, episode.briefing, episode.uavs[0].steps)
    for _ in trial.follow(solution.trajectories):
        pass
    value = min(trial.objective, bound)
    if value >= bound * (1 - max(solution.rtol, _VISIBLE)):
        return BestKnown(value, bound)
    remark = (
        f"the gap is open: under these surges, the best flight that is known adds {value:.7g} s, and the bound is "
        f"{bound:.7g} s. The bound holds, so a score against it may be too low"
    )
    return BestKnown(value, bound, remark)
