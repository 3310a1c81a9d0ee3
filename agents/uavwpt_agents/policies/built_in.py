"""The policies and planners that the benchmark knows by name."""

from collections.abc import Callable
from typing import NamedTuple

from uavwpt_agents.policies import baselines
from uavwpt_agents.policies.replanning import Filter, Replan, TwoPass, plan_for_the_map
from uavwpt_gym.tasks import LINE, Task
from uavwpt_oracle import OraclePolicy
from uavwpt_oracle.paper import heuristic_shf


class Tasks(NamedTuple):
    """Some kinds of task."""

    words: str
    holds: Callable[[Task], bool]

    def __call__(self, task: Task) -> bool:
        return self.holds(task)


_ALL = Tasks("all tasks", lambda task: True)
_NONE = Tasks("no task", lambda task: False)
_ON_A_LINE = Tasks("tasks on the line", lambda task: task.geometry is LINE)
_TOURING = Tasks("tasks in the plane or with a beam", lambda task: task.geometry is not LINE or task.beam)
_SHARED_HOVERS = Tasks("tasks with a true map and no beam", lambda task: not task.wrong_map and not task.beam)
_OF_FLEETS = Tasks("fleet tasks", lambda task: task.fleet)
_TRUE_MAP = Tasks("tasks with a true map", lambda task: not task.wrong_map)
_WRONG_MAP = Tasks("tasks with a wrong map", lambda task: task.wrong_map)
_HEARING = Tasks("tasks with hearing", lambda task: task.hearing)
_HIDING = Tasks("tasks with a wrong map, surges or hearing", lambda task: task.hides)
_BEAM = Tasks("tasks with a beam", lambda task: task.beam)
_NO_BEAM = Tasks("tasks without a beam", lambda task: not task.beam)


class BuiltIn(NamedTuple):
    policy: Callable[..., object]  # a class is a policy, and a function is a planner
    flies: Tasks = _ALL
    listed: Tasks = _ALL  # of the tasks that it flies, where `--baselines` adds it
    sees_truth: bool = False
    flies_several: bool = False  # UAVs
    decentralised: Tasks = _NONE  # whether each UAV acts on what it is told alone

    @property
    def is_planner(self) -> bool:
        return not isinstance(self.policy, type)

    def fits(self, task: Task, num_uavs: int) -> bool:
        return self.flies(task) and (self.flies_several or num_uavs == 1)


BUILT_IN = {
    "random": BuiltIn(baselines.RandomPolicy, flies_several=True, decentralised=_ALL),
    "hover": BuiltIn(baselines.best_hover),
    "sweep": BuiltIn(baselines.sweep, flies=_ON_A_LINE),
    "tour": BuiltIn(baselines.tour, listed=_TOURING),
    "neediest": BuiltIn(baselines.Neediest, flies_several=True, decentralised=_HEARING),
    "split": BuiltIn(baselines.equal_split, flies=_OF_FLEETS, flies_several=True),
    "best-split": BuiltIn(baselines.best_split, flies=_OF_FLEETS, flies_several=True),
    "heuristic-shf": BuiltIn(heuristic_shf, listed=_SHARED_HOVERS),
    "alternate": BuiltIn(baselines.Alternate, flies=_BEAM),
    "sca": BuiltIn(baselines.Sca, listed=_TRUE_MAP, flies_several=True),
    "map": BuiltIn(plan_for_the_map, flies=_HIDING, flies_several=True),
    "replan": BuiltIn(Replan, flies=_HIDING, flies_several=True, decentralised=_ALL),
    "filter": BuiltIn(Filter, flies=_WRONG_MAP, flies_several=True, decentralised=_ALL),
    "two-pass": BuiltIn(TwoPass, flies=_WRONG_MAP, flies_several=True, decentralised=_ALL),
    "expert": BuiltIn(OraclePolicy, flies=_NO_BEAM, listed=_NONE, sees_truth=True),
    "oracle": BuiltIn(baselines.Oracle, sees_truth=True, flies_several=True),
}
