"""What the solution of a task in hindsight says about the episode with surges that it stands for."""

from typing import NamedTuple

from uavwpt_gym.runtime.episode import Episode
from uavwpt_oracle.fleet.solution import FleetSolution
from uavwpt_oracle.solution import divisor

_VISIBLE = 0.02  # a gap that whole steps alone seldom leave


class UnderSurges(NamedTuple):
    value: float  # what its flights truly add, in whole steps
    bound: float
    remark: str


def under_surges(episode: Episode, solution: FleetSolution) -> UnderSurges:
    """In truth, a battery may overflow or run empty that does not in hindsight. The episode is left as it is."""
    trial = Episode(episode.task, episode.sensing, episode.briefing, episode.uavs[0].steps)
    for _ in trial.follow(solution.trajectories):
        pass
    bound = episode.hindsight.bound(divisor(solution))
    value = min(trial.objective, bound)
    if value >= bound * (1 - max(solution.rtol, _VISIBLE)):
        return UnderSurges(value, bound, "")
    remark = (
        f"the gap is open: under these surges, the best flight that is known adds {value:.7g} s, and the bound is "
        f"{bound:.7g} s. The bound holds, so a score against it may be too low"
    )
    return UnderSurges(value, bound, remark)
