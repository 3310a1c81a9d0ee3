"""The `oracle` row: the best flight in whole steps that is known. No other built-in policy earns more on any layout."""

from collections.abc import Iterator, Mapping

from uavwpt_agents.benchmark.episode import Attempt, run_episode
from uavwpt_agents.benchmark.suite import Suite
from uavwpt_agents.frozen import Layout
from uavwpt_agents.policies import shipped
from uavwpt_agents.policies.baselines import Follower, Oracle, Replay
from uavwpt_agents.policies.built_in import BUILT_IN
from uavwpt_agents.policies.contract import PerEpisode
from uavwpt_gym.runtime.actions import Command
from uavwpt_gym.support.types import AnyEnv
from uavwpt_oracle import OraclePolicy
from uavwpt_oracle.expert.stepwise import best_in_steps

_NEAR_ENOUGH = 1 - 1e-4  # of the bound. No rival can lead such a flight by more than the rest
_MOST_FOR_THE_EXPERT = 2_000  # steps × nodes. It plans at every step, and is in no default table


def oracle_for(suite: Suite, layout: Layout, seed: int, rivals: Mapping[str, Attempt]) -> PerEpisode:
    """The `rivals` have flown this layout already."""
    return PerEpisode(lambda env: Replay(env, lambda: _best_commands(suite, layout, seed, rivals)))


def _best_commands(suite: Suite, layout: Layout, seed: int, rivals: Mapping[str, Attempt]) -> list[Command]:
    assert layout.best is not None
    most, best = -1.0, []
    for name, candidate, is_planner in _candidates(suite, layout):
        record = rivals.get(name) or run_episode(candidate, is_planner, suite.stock_env(layout), layout, seed)
        if record.error is None and record.objective > most:
            most, best = record.objective, record.commands
        if most >= _NEAR_ENOUGH * layout.best.upper_bound:
            break
    return best


def _candidates(suite: Suite, layout: Layout) -> Iterator[tuple[str, object, bool]]:
    """Each one's name, its policy, and whether that is a planner."""

    def polished(env: AnyEnv) -> Follower:
        assert layout.best is not None
        fleet = layout.hindsight(suite.steps).fleet
        return Follower(env, best_in_steps(fleet, suite.steps, suite.control == "discrete", layout.best.flights))

    yield "oracle", PerEpisode(polished), False
    num_uavs = len(layout.fleet.members)
    for name, built_in in BUILT_IN.items():
        too_slow = built_in.policy is OraclePolicy and suite.steps * len(layout.site.nodes) > _MOST_FOR_THE_EXPERT
        if built_in.fits(suite.task, num_uavs) and built_in.policy is not Oracle and not too_slow:
            yield name, built_in.policy, built_in.is_planner
    for name in shipped.fitting(suite.base, suite.task, num_uavs, {len(layout.site.nodes)}):
        yield name, shipped.for_benchmark(name, suite.base, suite.task, num_uavs)[1], False
