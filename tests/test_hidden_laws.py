"""What is hidden stays hidden in every interface, and no flight beats the bound of hindsight."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from hiding import SURGES, WRONG_MAP, added_under, hiding, lifetime_under
from mixed import WITH_AND_WITHOUT, changed, examples, tasks
from support import between
from uavwpt_gym import Fleet, UavWptEnv
from uavwpt_gym.fleet import as_fleet
from uavwpt_gym.multi_agent import UavWptFleetEnv, UavWptFleetVectorEnv, parallel_env
from uavwpt_gym.runtime.base_env import episode_of
from uavwpt_gym.vector import UavWptVectorEnv
from uavwpt_oracle import OraclePolicy, ScoreAgainstOptimum, limit, plan, vector
from uavwpt_oracle.limit import SECOND

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

STEPS = 5
SEEDS = st.integers(0, 2**32)


@pytest.fixture(autouse=True)
def quickly(monkeypatch):
    monkeypatch.setattr(limit, "DEFAULT_WORK", 0.1 * SECOND)


def single(task, **keywords):
    return (UavWptFleetEnv if isinstance(task, Fleet) else UavWptEnv)(scenario=task, steps=STEPS, **keywords)


def random_moves(task, seed):
    """As actions × UAVs × axes."""
    fleet = as_fleet(task)
    launches = None in fleet.starts
    shape = (STEPS + launches, len(fleet.members), 1 + (fleet.scenario.geometry == "plane"))
    return np.random.default_rng(seed).uniform(-1.2, 1.2, shape)


def flown(task, keywords, options, moves):
    env = single(task, **keywords)
    env.reset(seed=0, options=options)
    for move in moves:
        env.step(move.ravel())
    return episode_of(env)


def returned(task, keywords, options, moves):
    """All that `reset` and each step return, for each interface."""
    env = single(task, **keywords)
    copies = (UavWptFleetVectorEnv if isinstance(task, Fleet) else UavWptVectorEnv)(
        1, scenario=task, steps=STEPS, **keywords
    )
    results = [
        [env.reset(options=options), *(env.step(move.ravel()) for move in moves)],
        [copies.reset(options=options), *(copies.step(move.reshape(1, -1)) for move in moves)],
    ]
    if isinstance(task, Fleet):
        zoo = parallel_env(scenario=task, steps=STEPS, **keywords)
        first = (*zoo.reset(options=options), zoo.state())
        results.append([first, *((*zoo.step(dict(zip(zoo.agents, move, strict=True))), zoo.state()) for move in moves)])
    return results


def observations(task, keywords, options, moves):
    """As interfaces × moments × UAVs × values."""
    seen = [
        [list(first.values()) if isinstance(first, dict) else first for first, *_ in moments]
        for moments in returned(task, keywords, options, moves)
    ]
    return np.array([np.reshape(one, (len(moves) + 1, moves.shape[1], -1)) for one in seen])


def random_surges(task, rng, nodes, first_step=1):
    duration = as_fleet(task).scenario.duration
    steps = rng.integers(first_step, STEPS + 1, 3)
    return [(step / STEPS * duration, int(rng.choice(nodes)), rng.uniform(1.1, 4)) for step in steps]


def every_life(before, after, move):
    return (after + before).sum(axis=-1)


@examples(40)
@given(tasks(batteries=[True]), st.none() | between(0, 20), st.integers(1, STEPS), st.booleans(), SEEDS)
def test_until_a_surge_comes_it_changes_no_observation_reward_or_info(task, hearing, first_step, own_reward, seed):
    rng = np.random.default_rng(seed)
    site = as_fleet(task).scenario
    nodes = np.arange(len(site.nodes))
    past = [one for one in random_surges(task, rng, nodes) if one[0] < (first_step - 0.5) / STEPS * site.duration]
    moves = random_moves(task, seed)[: first_step - 1 - STEPS]
    keywords = {"surges": SURGES, "hearing": hearing, "reward": every_life if own_reward else None}
    one, other = (
        returned(task, keywords, {"surges": past + future}, moves)
        for future in ([], random_surges(task, rng, nodes, first_step))
    )
    np.testing.assert_equal(one, other)


@examples(60)
@given(tasks(batteries=[True, True, False]), st.sampled_from([0.5, 0.5, 6, 12]), st.booleans(), SEEDS)
def test_a_uav_learns_nothing_of_what_it_does_not_hear(task, hearing, with_surges, seed):
    """Unheard nodes get other batteries and surges. If it hears nothing at all, the others fly elsewhere too."""
    rng = np.random.default_rng(seed)
    site = as_fleet(task).scenario
    with_surges &= site.batteries is not None
    keywords = {"hearing": hearing, "surges": SURGES if with_surges else None}
    moves = random_moves(task, seed)
    own, *others = (flight.positions for flight in flown(task, keywords, {}, moves).trajectories)
    away = np.reshape(own, (len(own), 1, -1)) - np.reshape(site.nodes, (len(site.nodes), -1))
    unheard = np.hypot(np.linalg.norm(away, axis=2).min(axis=0), site.offsets or 0) > hearing + 1e-6
    assume(unheard.any())

    options, other_options = ({"surges": []}, {"surges": random_surges(task, rng, np.flatnonzero(unheard))})
    other_task = task
    if site.batteries is not None:
        size, drain = np.where(unheard, rng.uniform(0.2, 5, (2, len(unheard))), 1)
        parts = {key: (drain if key == "drain" else size) * values for key, values in site.batteries.items()}
        other_task = changed(task, {"batteries": parts})
    other_moves = moves.copy()
    if unheard.all():
        other_moves[-STEPS:, 1:] *= -1
        others += [flight.positions for flight in flown(task, keywords, {}, other_moves).trajectories[1:]]
        nearest = [np.linalg.norm(np.reshape(one - own, (len(own), -1))[1:], axis=1).min() for one in others]
        assume(all(distance > hearing + 1e-6 for distance in nearest))
    if not with_surges:
        options = other_options = {}
    one = observations(task, keywords, options, moves)
    other = observations(other_task, keywords, other_options, other_moves)
    np.testing.assert_allclose(one[:, :, 0], other[:, :, 0], rtol=0, atol=1e-6)  # L₀ changes how levels round


@examples(40)
@given(tasks(), SEEDS)
def test_a_wrong_map_shows_the_truth_only_through_the_reports(task, seed):
    """The UAVs hover. The other truth has its nodes elsewhere, with gains that give the same reports."""
    told = changed(task, {"end": None})
    site = as_fleet(told).scenario
    moves = random_moves(told, seed)
    moves[-STEPS:] = 0
    shifts = np.random.default_rng(seed).uniform(-5, 5, np.shape(site.nodes))
    moved = changed(told, {"nodes": site.nodes + shifts})
    options = {"map": told, "noise": seed}
    energy, moved_energy = (flown(told, WRONG_MAP, options | {"scenario": one}, moves).energy for one in (told, moved))
    assume(np.array_equal(energy > 0, moved_energy > 0))
    gains = np.divide(moved_energy, energy, out=np.full(len(energy), 3.0), where=energy > 0)
    moved = changed(moved, {"weights": gains * (site.weights or 1)})
    one, other = (observations(told, WRONG_MAP, options | {"scenario": truth}, moves) for truth in (told, moved))
    np.testing.assert_allclose(one, other, rtol=0, atol=1e-6)


@examples(50)
@given(tasks(batteries=[True]), SEEDS)
def test_the_lifetime_under_surges_is_that_of_steady_batteries_step_by_step(task, seed):
    env = single(task, surges=SURGES)
    _, first = env.reset(seed=seed)
    rewards, infos = zip(*(env.step(move.ravel())[1::3] for move in random_moves(task, seed)), strict=True)
    episode = episode_of(env)
    account = episode.fleet.scenario, env.surges, STEPS
    assert first == pytest.approx({"min_energy": 0, "lifetime": lifetime_under(account[0], [], STEPS)}, rel=1e-9)
    assert infos[-1]["lifetime"] == pytest.approx(lifetime_under(*account, episode.trajectories), rel=1e-8)
    assert infos[-1]["min_energy"] == pytest.approx(added_under(*account, episode.trajectories), rel=1e-6, abs=1e-5)
    assert sum(rewards) * episode.tally.scale == pytest.approx(infos[-1]["min_energy"], abs=1e-9)


@examples(40)
@given(tasks(most=3, batteries=[True, *WITH_AND_WITHOUT]), st.data(), SEEDS)
def test_not_even_a_flight_planned_in_hindsight_scores_above_1(task, data, seed):
    is_plane = as_fleet(task).scenario.geometry == "plane"
    env = ScoreAgainstOptimum(single(task, **data.draw(hiding(task))), 0.2 if is_plane else 1e-4, every_step=True)
    _, info = env.reset(seed=seed)
    episode = episode_of(env)
    for _ in episode.follow(plan(episode.hindsight.fleet)):
        pass
    assert episode.objective <= info["upper_bound"]


@pytest.mark.parametrize("charge", [1e-4, 1e-2, 1e4])
def test_the_bound_of_hindsight_is_tight_above_one_node_in_single_and_vector(charge):
    """With the least charge, the node would die before its surges come. With the most, rounding matters."""
    keywords = {"nodes": [3], "steps": 300, "batteries": {"charge": charge, "drain": 2e-5}, "surges": SURGES}
    options = {"surges": [(7, 0, 1.7), (16, 0, 3)]}
    for env in ScoreAgainstOptimum(UavWptEnv(**keywords)), vector.ScoreAgainstOptimum(UavWptVectorEnv(1, **keywords)):
        env.reset(options=options)
        expert, ended = OraclePolicy(env), False
        while not ended:
            _, _, ended, _, info = env.step(expert.predict()[0])
        drained = 2e-5 * (7 + 9 * 1.7 + 4 * 5.1)
        assert info["lifetime"] == pytest.approx(20 + (charge - drained + 20 * 0.01 / 25) / (2e-5 * 5.1), rel=1e-11)
        assert 1 - 2e-5 < info["score"] <= 1
