"""The policies and planners that the benchmark knows by name."""

from collections.abc import Callable
from typing import NamedTuple

from uavwpt_agents.policies import baselines, planners
from uavwpt_agents.policies.blind.baselines import Filter, TwoPass
from uavwpt_gym.tasks import LINE, Task
from uavwpt_oracle import OraclePolicy, plan
from uavwpt_oracle.paper import heuristic_shf


class BuiltIn(NamedTuple):
    policy: Callable[..., object]  # a class is a policy, and a function is a planner
    flies: Callable[[Task], bool] = lambda task: True
    listed: Callable[[Task], bool] = lambda task: True  # of the tasks that it flies, where `--baselines` adds it
    sees_truth: bool = False
    flies_several: bool = False  # UAVs

    def fits(self, task: Task, num_uavs: int) -> bool:
        return self.flies(task) and (self.flies_several or num_uavs == 1)


def _on_a_line(task: Task) -> bool:
    return task.geometry is LINE


def _true_map(task: Task) -> bool:
    return not task.wrong_map


def _wrong_map(task: Task) -> bool:
    return task.wrong_map


def _wrong_map_on_a_line(task: Task) -> bool:
    return task.wrong_map and _on_a_line(task)


BUILT_IN = {
    "random": BuiltIn(baselines.RandomPolicy, flies_several=True),
    "hover": BuiltIn(planners.best_hover),
    "sweep": BuiltIn(planners.sweep, flies=_on_a_line),
    "tour": BuiltIn(planners.tour, listed=lambda task: not _on_a_line(task)),
    "neediest": BuiltIn(baselines.Neediest, flies_several=True),
    "split": BuiltIn(planners.equal_split, flies=lambda task: task.fleet, flies_several=True),
    "best-split": BuiltIn(planners.best_split, flies=lambda task: task.fleet, flies_several=True),
    "heuristic-shf": BuiltIn(heuristic_shf, listed=_true_map),
    "sca": BuiltIn(baselines.Sca, listed=_true_map, flies_several=True),
    "map": BuiltIn(plan, flies=_wrong_map),
    "filter": BuiltIn(Filter, flies=_wrong_map_on_a_line),
    "two-pass": BuiltIn(TwoPass, flies=_wrong_map_on_a_line),
    "expert": BuiltIn(OraclePolicy, listed=lambda task: False, sees_truth=True),
    "oracle": BuiltIn(baselines.Oracle, sees_truth=True, flies_several=True),
}
