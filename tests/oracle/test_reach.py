"""The bound by reach, against closed forms, flights and the checker's own code."""

import dataclasses
from math import atan

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from battery_laws import straight_to
from mixed import examples, tasks
from uavwpt_gym import Fleet, PlaneScenario
from uavwpt_gym.fleet import as_fleet
from uavwpt_gym.multi_agent import UavWptFleetEnv
from uavwpt_gym.runtime.base_env import episode_of
from uavwpt_gym.scenario import earnings
from uavwpt_oracle import FleetSolution, VerificationError, solve, verify
from uavwpt_oracle.checking import reach
from uavwpt_oracle.checking.batteries import Batteries
from uavwpt_oracle.checking.errors import Clock
from uavwpt_oracle.problem import problems_of
from uavwpt_oracle.reach import bound_by_reach, bound_under_surges

STEPS = 8
SURGES = st.lists(st.tuples(st.floats(0, 1), st.floats(0, 0.999), st.floats(1, 4)), min_size=1, max_size=5)


@pytest.mark.parametrize("batteries", [None, {"charge": 1e-3, "drain": 2e-5}])
def test_a_fleet_far_from_its_node_can_only_fly_straight_at_it(batteries):
    site = PlaneScenario([[60, 0]], max_speed=1, duration=10, batteries=batteries)
    fleet = Fleet(site, starts=[[0, 0], [60, 40]])
    joules = sum(0.01 / 5 * (atan(far / 5) - atan((far - 10) / 5)) for far in (60, 40))
    best = solve(fleet, certificate=True)
    assert best.upper_bound == pytest.approx(joules / (2e-5 if batteries else 1), rel=1e-7) and best.converged
    verify(fleet, best)


@examples(40)
@given(tasks())
def test_no_flight_beats_it_and_the_checker_accepts_it_but_nothing_clearly_lower(task):
    fleet = as_fleet(task)
    site = fleet.scenario
    bound = bound_by_reach(problems_of(fleet, None, 0.01)[0])
    each = [tuple(straight_to(member, node) for member in fleet.members) for node in site.nodes]
    assert max(earnings(site, *flights) for flights in each) <= bound

    def holds(claim):
        if site.batteries:
            return reach.holds_for_lifetime(fleet, [()] * len(site.nodes), claim, Clock(60))
        return reach.holds_for_energy(fleet, np.zeros(len(site.nodes)), claim, Clock(60))

    assert holds(bound)
    assert not holds(0.999 * bound - 1e-6 * site.duration * bool(site.batteries) - 1e-12)


def test_a_solution_that_rests_on_it_cannot_claim_less():
    site = PlaneScenario([[60, 0], [-60, 0]], start=[0, 0], max_speed=1, duration=10)
    best = solve(Fleet(site, starts=[[0, 0]]), certificate=True, time_limit=0.1)
    assert isinstance(best, FleetSolution)
    with pytest.raises(VerificationError, match="reach"):
        verify(best.fleet, dataclasses.replace(best, certificate={}))


def begun(task, shares):
    fleet = as_fleet(task)
    site = fleet.scenario
    surges = [(time * site.duration, int(node * len(site.nodes)), factor) for time, node, factor in shares]
    env = UavWptFleetEnv(scenario=fleet, steps=STEPS, surges={"rate": 0, "factor": 1})
    env.reset(options={"surges": surges})
    return fleet, episode_of(env), reach.rises_of(site, surges, STEPS)


@examples(40)
@given(tasks(batteries=[True]), SURGES, st.data())
def test_under_surges_it_holds_at_every_step_and_the_checker_agrees(task, shares, data):
    fleet, episode, rises = begun(task, shares)
    bounds = [bound_under_surges(episode.present, episode.surges)]
    assert reach.holds_for_lifetime(fleet, rises, bounds[0], Clock(60))
    assert not reach.holds_for_lifetime(fleet, rises, 0.999 * bounds[0] - 1e-6 * fleet.scenario.duration, Clock(60))
    node = data.draw(st.sampled_from(fleet.scenario.nodes))
    for _ in episode.follow([straight_to(member, node) for member in fleet.members]):
        bounds.append(bound_under_surges(episode.present, episode.surges))
    assert episode.objective <= min(bounds)


@examples(40)
@given(tasks(batteries=[True]), SURGES)
def test_the_checker_reduces_surges_to_the_environments_steady_batteries(task, shares):
    fleet, episode, rises = begun(task, shares)
    true = Batteries.of(fleet.scenario)
    steady = reach.steady_batteries(true, rises, fleet.scenario.duration)
    np.testing.assert_allclose(steady, Batteries.of(episode.hindsight.fleet.scenario), rtol=1e-12)
    head_start = steady.unaided - reach.unaided_lives(true, rises).min()
    assert head_start == pytest.approx(episode.hindsight.head_start, abs=1e-12 * (true.unaided + 1e3))
