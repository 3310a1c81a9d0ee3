"""The policies and planners that the benchmark knows by name."""

from typing import Any, NamedTuple

from uavwpt_agents.policies import baselines
from uavwpt_agents.policies.blind.baselines import Filter, TwoPass
from uavwpt_oracle import OraclePolicy, plan
from uavwpt_oracle.paper import heuristic_shf


class BuiltIn(NamedTuple):
    policy: Any  # a class is a policy, and a function is a planner
    tasks: tuple[str, ...] = ("line", "plane", "blind")  # that it can fly
    listed: tuple[str, ...] = ("line", "plane", "blind")  # of those, where `--baselines` adds it
    sees_truth: bool = False


BUILT_IN = {
    "random": BuiltIn(baselines.RandomPolicy),
    "hover": BuiltIn(baselines.best_hover),
    "sweep": BuiltIn(baselines.sweep, ("line", "blind")),
    "tour": BuiltIn(baselines.tour, listed=("plane",)),
    "neediest": BuiltIn(baselines.Neediest),
    "heuristic-shf": BuiltIn(heuristic_shf, listed=("line", "plane")),
    "sca": BuiltIn(baselines.Sca, listed=("line", "plane")),
    "map": BuiltIn(plan, ("blind",)),
    "filter": BuiltIn(Filter, ("blind",)),
    "two-pass": BuiltIn(TwoPass, ("blind",)),
    "expert": BuiltIn(OraclePolicy, listed=(), sees_truth=True),
    "oracle": BuiltIn(baselines.Oracle, sees_truth=True),
}
