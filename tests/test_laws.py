"""What holds for every input, tried on scenarios with everything mixed in. benchmarks/laws.py is the long form.

The laws that no edit of a certificate proves a false bound or value are in oracle/checking/test_forgeries.py. Those
of a beam alone are in oracle/test_beam.py, those about what is hidden in test_hidden_laws.py, and those
about tables in test_result_laws.py.
"""

import ast
import json
import re

import gymnasium
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from hiding import hiding
from mixed import WITH_AND_WITHOUT, changed, examples, held_energy, tasks
from support import between
from uavwpt_gym import Fleet, PlaneScenario, UavWptEnv
from uavwpt_gym.fleet import as_fleet
from uavwpt_gym.multi_agent import UavWptFleetEnv, UavWptFleetVectorEnv, parallel_env
from uavwpt_gym.runtime.base_env import episode_of
from uavwpt_gym.runtime.rewards import PER_NODE
from uavwpt_gym.scenario import check_flyable, earnings, energy_of
from uavwpt_gym.vector import UavWptVectorEnv
from uavwpt_oracle import interpreting, limit, plan, solve, verify
from uavwpt_oracle.lifetime import simulation
from uavwpt_oracle.limit import SECOND
from uavwpt_oracle.line import slices
from uavwpt_oracle.plane.planning import ascent, flights, tours

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

STEPS = 5
SEEDS = st.integers(0, 2**32)


@pytest.fixture(autouse=True)
def quickly(monkeypatch):
    monkeypatch.setattr(limit, "DEFAULT_WORK", 0.1 * SECOND)


def classes_for(task):
    return (UavWptFleetEnv, UavWptFleetVectorEnv) if isinstance(task, Fleet) else (UavWptEnv, UavWptVectorEnv)


def fly(task, seed, mirror=1.0, order=slice(None), **keywords):
    """The environment after an episode of random actions, and its rewards."""
    env = classes_for(task)[0](scenario=task, steps=STEPS, **keywords)
    env.reset()
    actions = np.random.default_rng(seed).uniform(-1.2, 1.2, (STEPS + 1, *env.action_space.shape))
    signed = mirror * actions
    if env.scenario.beam:  # the values are drawn for the original's nodes, and given in the observation's order
        count = len(env.scenario.nodes)
        signed[:, -count:] = actions[:, -count:][:, order][:, episode_of(env).nodes.order]
    rewards = []
    while episode_of(env).steps_left:
        rewards.append(env.step(signed[len(rewards)])[1])
    return env, rewards


def rearranged(task, order, move):
    """With the nodes in another order, and every place moved."""
    site = as_fleet(task).scenario
    per_node = {key: getattr(site, key) for key in ("nodes", "weights", "offsets") if getattr(site, key)}
    changes = {key: np.array(values)[order] for key, values in per_node.items()}
    if site.batteries:
        changes["batteries"] = {key: np.array(values)[order] for key, values in site.batteries.items()}
    free = site.replace(start=None, end=None, **changes | {"nodes": move(changes["nodes"])})
    members = as_fleet(task).members
    starts, ends = (
        [None if getattr(member, key) is None else move(np.array(getattr(member, key))) for member in members]
        for key in ("start", "end")
    )
    return Fleet(free, starts, ends) if isinstance(task, Fleet) else free.replace(start=starts[0], end=ends[0])


@examples(90)
@given(tasks(batteries=WITH_AND_WITHOUT, beams=True), st.data(), SEEDS)
def test_a_result_saves_loads_and_verifies_and_its_bound_is_above_a_flight(task, data, seed):
    site = as_fleet(task).scenario
    held = data.draw(held_energy(site))
    best = solve(task, held, rtol=0.2 if site.geometry == "plane" else 1e-3, certificate=True)
    stored = json.loads(json.dumps(best.to_dict(), allow_nan=False))
    loaded = type(best).from_dict(stored)
    assert loaded.to_dict() == stored
    verify(task, loaded, held)

    flown = episode_of(fly(task, seed)[0]).trajectories
    for member, flight in zip(as_fleet(task).members, flown, strict=True):
        check_flyable(member, flight)
    earned = earnings(site, *flown) if held is None else site.objective(energy_of(site, flown) + held)
    assert earned <= best.upper_bound


@examples(60)
@given(
    tasks(batteries=WITH_AND_WITHOUT, beams=True), st.data(), between(-100, 100), st.sampled_from([1.0, -1.0]), SEEDS
)
def test_a_shift_a_mirror_another_order_or_decibels_change_no_result(task, data, shift, mirror, seed):
    site = as_fleet(task).scenario
    order = data.draw(st.permutations(range(len(site.nodes))))
    try:
        other = rearranged(task, order, lambda places: mirror * places + shift)
    except ValueError as error:  # rounding has made the tightest trip too long
        assume("cannot be reached" not in str(error))
        raise
    decibels = {"tx_power_dbm": 40, "ref_gain_db": -30}
    other = changed(other, {"tx_power": 1.0, "ref_gain": 1.0})

    (env, rewards), (other_env, other_rewards) = fly(task, seed), fly(other, seed, mirror, order, **decibels)
    assert other_env.energy == pytest.approx(env.energy[order], rel=1e-5, abs=1e-10)
    assert other_rewards == pytest.approx(rewards, rel=1e-5, abs=1e-7)

    rtol = 0.2 if site.geometry == "plane" else 1e-4
    one, another = solve(task, rtol=rtol), solve(changed(other, decibels), rtol=rtol)
    assert max(one.value, another.value) <= min(one.upper_bound, another.upper_bound) * (1 + 1e-9) + 1e-12


def interpreted(job):
    """As on a new install, where nothing is compiled yet."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(interpreting, "PATIENCE", 1e9)
        patch.setattr(interpreting, "_spent", [0.0])
        for lazy in (slices._lazily, ascent.ascend, tours.search, flights.harvest, simulation._lazily):
            patch.setattr(lazy, "_is_ready", False)
        result = job()
        assert interpreting._spent[0] > 0
    return result


def types_in(data):
    if isinstance(data, dict | list):
        return {kind for item in (data.values() if isinstance(data, dict) else data) for kind in types_in(item)}
    return {type(data)}


@examples(32)
@given(tasks(planes=[False], uavs=[None, None, 1], most=3, batteries=WITH_AND_WITHOUT), st.data())
def test_an_interpreted_solve_is_the_compiled_one_in_values_and_types(task, data):
    held = data.draw(held_energy(as_fleet(task).scenario))

    def job():
        return solve(task, held, rtol=1e-3, certificate=True)

    slow, fast = interpreted(job), job()
    for name in ("value", "upper_bound", "gap", "converged"):
        assert type(getattr(slow, name)) is type(getattr(fast, name)) in (float, bool)
    assert (slow.value, slow.upper_bound) == pytest.approx((fast.value, fast.upper_bound), rel=1e-3, abs=1e-12)
    assert types_in(slow.to_dict()) <= {str, int, float, bool, type(None)}
    verify(task, type(slow).from_dict(json.loads(json.dumps(slow.to_dict()))))


@examples(8)
@given(tasks(planes=[True], uavs=[None], most=3))
def test_an_interpreted_plan_in_the_plane_earns_what_the_compiled_one_does(site):
    """The planner is a local search, whose path rounding can change. So this holds to the plane's default rtol."""
    slow, fast = interpreted(lambda: plan(site)), plan(site)
    check_flyable(site, slow)
    assert site.objective(site.energy(slow)) == pytest.approx(site.objective(site.energy(fast)), rel=0.01, abs=1e-12)


def frugal(before, after, move):
    return after.min(axis=-1) - before.min(axis=-1) - 0.002 * move


def frugal_with_no_axis(before, after, move):
    return after.min() - before.min() - 0.002 * move


@examples(90)
@given(
    tasks(batteries=WITH_AND_WITHOUT, beams=True),
    st.sampled_from([None, *PER_NODE, frugal, frugal_with_no_axis]),
    st.data(),
    SEEDS,
)
def test_single_vector_and_petting_zoo_give_the_same_observations_and_rewards(task, reward, data, seed):
    assume(reward not in PER_NODE or as_fleet(task).scenario.batteries is None)  # which is refused
    single_class, vector_class = classes_for(task)
    keywords = {"scenario": task, "steps": STEPS, "reward": reward} | data.draw(hiding(task))
    keywords["control"] = data.draw(st.sampled_from(["continuous", "discrete"]))
    single, copies = single_class(**keywords), vector_class(3, **keywords)
    parallel = parallel_env(**keywords) if isinstance(task, Fleet) else None
    assert copies.reset(seed=seed)[0][1] == pytest.approx(single.reset(seed=seed + 1)[0], abs=1e-6)
    if parallel:
        parallel.reset(seed=seed + 1)
    copies.action_space.seed(seed)
    ended = False
    while not ended:
        actions = copies.action_space.sample()
        observation, paid, ended, _, _ = single.step(actions[1])
        observations, rewards, terminations, _, _ = copies.step(actions)
        assert observations[1] == pytest.approx(observation, abs=1e-6) and terminations[1] == ended
        assert rewards[1] == pytest.approx(paid, rel=1e-6, abs=1e-12)
        if parallel:
            own_actions = dict(zip(parallel.agents, np.split(np.ravel(actions[1]), len(parallel.agents)), strict=True))
            seen, each_paid, *_ = parallel.step(own_actions)
            assert np.array_equal(np.concatenate(list(seen.values())), observation)
            assert all(np.array_equal(one, paid) for one in each_paid.values())


@examples(55)
@given(tasks(uavs=[None], batteries=WITH_AND_WITHOUT), st.data(), st.booleans(), SEEDS)
def test_a_fleet_of_one_is_one_uav(site, data, discrete, seed):
    """Apart from the two values that say so, and with hearing its start."""
    fleet = Fleet(site, [site.start])
    keywords = {"steps": STEPS, "control": "discrete" if discrete else "continuous"} | data.draw(hiding(site))
    envs = [UavWptEnv(scenario=site, **keywords), UavWptEnv(scenario=fleet, **keywords)]
    envs.append(UavWptFleetEnv(scenario=fleet, **keywords))
    results = [env.reset(seed=seed) for env in envs]
    envs[0].action_space.seed(seed)
    while episode_of(envs[0]).steps_left:
        action = envs[0].action_space.sample()
        results = [env.step(action) for env in envs]
        for (observation, *rest), extra in zip(results[1:], (0, 2), strict=True):
            start = np.size(site.nodes[0]) if extra and "hearing" in keywords else 0
            assert np.array_equal(observation[extra : len(observation) - start], results[0][0])
            assert rest == list(results[0][1:])
    assert plan(fleet) == (plan(site),)


@examples(40)
@given(tasks(beams=True), st.floats(1.001, 30), between(0, 7))
def test_the_duration_that_an_error_asks_for_is_enough_to_fly_and_to_prove(task, too_far, angle):
    site = as_fleet(task).scenario
    length = too_far * site.max_speed * site.duration
    end = [length * np.cos(angle), length * np.sin(angle)] if isinstance(site, PlaneScenario) else length
    trip = {"start": 0 * np.array(end), "end": end}
    with pytest.raises(ValueError, match="cannot be reached") as refusal:
        changed(task, trip)
    duration = float(re.search(r"takes (\S+) s", str(refusal.value))[1])
    mended = changed(task, trip | {"duration": duration})
    verify(mended, solve(mended, rtol=0.2, certificate=True))


@examples(40)
@given(tasks(), tasks(batteries=WITH_AND_WITHOUT))
def test_the_advice_on_a_scenario_that_does_not_fit_an_environment_works(made_for, given_later):
    """Each error names a change, and a few such changes lead to an environment that flies the scenario."""
    assume(isinstance(given_later, Fleet) or not isinstance(made_for, Fleet) or given_later.harvester is None)
    fleet, plane = isinstance(made_for, Fleet), as_fleet(made_for).scenario.geometry == "plane"
    env_id = f"UavWpt{'Plane' * plane}{'Fleet' * fleet}-v0"
    keywords = {"num_nodes": len(as_fleet(made_for).scenario.nodes)}
    for _ in range(6):
        env = gymnasium.make(env_id, **keywords)
        try:
            env.reset(options={"scenario": given_later})
        except ValueError as error:
            if other := re.search(r"make (UavWpt\S+) instead", str(error)):
                env_id = other[1]
            elif example := re.search(r"batteries=(\{.*\})", str(error)):
                keywords["batteries"] = ast.literal_eval(example[1])
            else:
                key, value = re.search(r"with (\w+)=(\d+)", str(error)).groups()
                keywords[key] = int(value)
        else:
            assert episode_of(env).fleet.members[0] == as_fleet(given_later).members[0]
            return
    pytest.fail("the advice leads in a circle")
