"""The policies and planners that the benchmark knows by name."""

from collections.abc import Callable
from typing import NamedTuple

from uavwpt_agents.policies import baselines
from uavwpt_agents.policies.blind.baselines import Filter, TwoPass
from uavwpt_agents.policies.fleet_baselines import EachToTheNeediest, equal_split
from uavwpt_gym.tasks import BLIND_TASK, LINE, Task
from uavwpt_oracle import OraclePolicy, plan
from uavwpt_oracle.paper import heuristic_shf


class BuiltIn(NamedTuple):
    policy: Callable[..., object]  # a class is a policy, and a function is a planner
    flies: Callable[[Task], bool] = lambda task: True  # of the tasks with one UAV
    listed: Callable[[Task], bool] = lambda task: True  # of the tasks that it flies, where `--baselines` adds it
    sees_truth: bool = False
    for_fleets: Callable[..., object] | None = None  # what stands for it there

    def for_task(self, task: Task) -> Callable[..., object] | None:
        if task.fleet:
            return self.for_fleets
        return self.policy if self.flies(task) else None


def _on_a_line(task: Task) -> bool:
    return task.geometry is LINE


def _true_map(task: Task) -> bool:
    return not task.wrong_map


def _wrong_map(task: Task) -> bool:
    return task.wrong_map


BUILT_IN = {
    "random": BuiltIn(baselines.RandomPolicy, for_fleets=baselines.RandomPolicy),
    "hover": BuiltIn(baselines.best_hover),
    "sweep": BuiltIn(baselines.sweep, flies=_on_a_line),
    "tour": BuiltIn(baselines.tour, listed=lambda task: not _on_a_line(task)),
    "neediest": BuiltIn(baselines.Neediest, for_fleets=EachToTheNeediest),
    "split": BuiltIn(equal_split, flies=lambda task: False, for_fleets=equal_split),
    "heuristic-shf": BuiltIn(heuristic_shf, listed=_true_map),
    "sca": BuiltIn(baselines.Sca, listed=_true_map),
    "map": BuiltIn(plan, flies=_wrong_map),
    "filter": BuiltIn(Filter, flies=lambda task: task == BLIND_TASK),
    "two-pass": BuiltIn(TwoPass, flies=lambda task: task == BLIND_TASK),
    "expert": BuiltIn(OraclePolicy, listed=lambda task: False, sees_truth=True),
    "oracle": BuiltIn(baselines.Oracle, sees_truth=True, for_fleets=baselines.Oracle),
}
