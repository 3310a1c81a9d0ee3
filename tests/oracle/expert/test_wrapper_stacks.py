"""The oracle's tools under Gymnasium's standard wrappers: right, or refused by name."""

import gymnasium
import numpy as np
import pytest
from gymnasium import wrappers as w
from gymnasium.vector import AutoresetMode

from support import IDS
from uavwpt_agents import evaluate
from uavwpt_gym import PlaneScenario, Scenario
from uavwpt_oracle import OraclePolicy, RegretReward, ScoreAgainstOptimum, solve, vector

SITES = {IDS[0]: Scenario([0, 9, 14], 4, 2, 12), IDS[6]: PlaneScenario([[0, 0], [9, 4]], 4, 2, 12)}
WRAPPERS = {
    "Autoreset": {},
    "TimeLimit": {"max_episode_steps": 5},
    "RescaleAction": {"min_action": np.float32(0), "max_action": np.float32(3)},
    "ClipAction": {},
    "FrameStackObservation": {"stack_size": 3},
    "RepeatAction": {"num_repeats": 4},
    "MaxAndSkipObservation": {"skip": 3},
    "StickyAction": {"repeat_action_probability": 0.5},
    "DiscretizeAction": {"bins": 3},
    "NormalizeObservation": {},
    "RecordEpisodeStatistics": {},
}
REFUSED = {"TimeLimit", "RepeatAction", "MaxAndSkipObservation", "StickyAction", "DiscretizeAction"}


def make(env_id):
    return gymnasium.make(env_id, scenario=SITES[env_id], steps=12)


def wrap(name, env):
    return getattr(w, name)(env, **WRAPPERS[name])


def episodes(env, act, resets_itself):
    """The rewards and the last info of two episodes."""
    observation = env.reset(seed=0)[0]
    for _ in range(2):
        rewards, ended = [], False
        while not ended:
            observation, reward, terminated, truncated, info = env.step(act(observation))
            ended = terminated or truncated
            rewards.append(reward)
        yield rewards, info
        observation = observation if resets_itself else env.reset()[0]


@pytest.mark.parametrize("name", WRAPPERS)
@pytest.mark.parametrize("outside", [False, True])
@pytest.mark.parametrize(("env_id", "tool"), [(IDS[0], RegretReward), (IDS[6], ScoreAgainstOptimum)])
def test_scores_and_regrets_in_either_order(name, outside, env_id, tool):
    options = {"every_step": name == "TimeLimit" and outside, "rtol": 1e-6 if tool is RegretReward else 0.2}
    env = wrap(name, tool(make(env_id), **options)) if outside else tool(wrap(name, make(env_id)), **options)
    env.action_space.seed(0)
    bound = solve(SITES[env_id], rtol=options["rtol"]).upper_bound
    for rewards, info in episodes(env, lambda _: env.action_space.sample(), name == "Autoreset"):
        assert info["score"] == info["min_energy"] / bound
        if tool is RegretReward:
            reached = OraclePolicy(env.unwrapped).value() / bound if options["every_step"] else info["score"]
            assert sum(rewards) == pytest.approx(reached - 1) and max(rewards) <= 1e-6


@pytest.mark.parametrize("name", WRAPPERS)
@pytest.mark.parametrize("env_id", SITES)
def test_the_expert_flies_as_well_or_refuses(name, env_id):
    bare, env = make(env_id), wrap(name, make(env_id))
    if name in REFUSED:
        with pytest.raises(ValueError, match=name):
            OraclePolicy(env)
        return
    (_, expected), _ = episodes(bare, lambda seen, expert=OraclePolicy(bare): expert.predict(seen)[0], False)  # noqa: B008
    expert = OraclePolicy(env)
    for _, info in episodes(env, lambda seen: expert.predict(seen)[0], name == "Autoreset"):
        assert info["min_energy"] == pytest.approx(expected["min_energy"], rel=1e-4)


class Halved(gymnasium.Wrapper, gymnasium.utils.RecordConstructorArgs):
    def __init__(self, env):
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        gymnasium.Wrapper.__init__(self, env)

    def step(self, action):
        return self.env.step(action / 2)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", [*WRAPPERS, "Halved"])
def test_planners_and_the_reports_examples_on_a_variant(name, monkeypatch):
    plain = evaluate({"sweep": "sweep", "oracle": "oracle"}, scenarios=[SITES[IDS[0]]], steps=12)
    spec = gymnasium.envs.registration.WrapperSpec(
        name, Halved if name == "Halved" else f"gymnasium.wrappers:{name}", WRAPPERS.get(name, {})
    )
    keywords = {"kwargs": {"scenario": SITES[IDS[0]], "steps": 12}, "additional_wrappers": (spec,)}
    if name == "Halved":
        monkeypatch.setattr(w, "Halved", Halved, raising=False)
        spec.entry_point = "gymnasium.wrappers:Halved"
    monkeypatch.setitem(
        gymnasium.registry,
        "Wrapped-v0",
        gymnasium.envs.registration.EnvSpec("Wrapped-v0", "uavwpt_gym:UavWptEnv", **keywords),
    )
    board = evaluate({"sweep": "sweep", "oracle": "oracle", "random": "random"}, "Wrapped-v0", layouts=1)
    if name in REFUSED | {"Halved"}:
        assert len(board.entries) == 1 and all(name in note for note in board.notes[:2])
    else:
        for entry in plain.entries:
            assert board[entry.name].scores == pytest.approx(entry.scores, abs=1e-6)
    example = board["random"].examples[0]
    assert example.regret.sum() == pytest.approx(1 - board["random"].scores[0])
    assert example.path.duration == (4 if name == "TimeLimit" else 12)


def test_every_step_gives_the_same_keys_and_regret_refuses_the_plane():
    env = ScoreAgainstOptimum(make(IDS[0]), every_step=True)
    infos = [env.reset()[1], *(env.step(np.float32([0.5]))[4] for _ in range(13))]
    assert all(list(info) == ["min_energy", "score", "upper_bound"] for info in infos)
    for wrapper, env in ((RegretReward, make(IDS[6])), (vector.RegretReward, gymnasium.make_vec(IDS[6]))):
        with pytest.raises(ValueError, match="needs the exact optimum"):
            wrapper(env)


@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize(
    ("env_id", "keywords"), [(IDS[0], {}), (IDS[3], {"max_episode_steps": 3}), (IDS[4], {}), (IDS[9], {})]
)
def test_the_vector_regret_is_the_single_one(mode, env_id, keywords):
    count = 40 if env_id == IDS[0] else 2  # enough for two threads
    native = vector.RegretReward(gymnasium.make_vec(env_id, count, steps=4, autoreset_mode=mode, **keywords))
    sync = gymnasium.make_vec(env_id, count, "sync", {"autoreset_mode": mode}, [RegretReward], steps=4, **keywords)
    for envs in (native, sync):
        envs.reset(seed=1)
    for moves in np.random.default_rng(0).uniform(-1, 1, (12, count, 1)):
        (_, rewards, *_, infos), (_, expected, terminated, truncated, same) = native.step(moves), sync.step(moves)
        np.testing.assert_allclose(rewards, expected, atol=2e-6)
        if (ended := terminated | truncated).any():
            np.testing.assert_allclose(*(one.get("final_info", one)["score"] for one in (infos, same)), atol=2e-6)
            for envs in (native, sync) if mode == AutoresetMode.DISABLED else ():
                envs.reset(options={"reset_mask": ended})


@pytest.mark.parametrize("env_id", [IDS[1], IDS[3], IDS[4], IDS[5], IDS[6]])
def test_the_vector_expert_is_the_single_one(env_id):
    envs, env = gymnasium.make_vec(env_id, 2, steps=10), gymnasium.make(env_id, steps=10)
    envs.reset(seed=4)
    env.reset(seed=5)
    envs.action_space.seed(0)
    many, one = vector.OraclePolicy(envs), OraclePolicy(env)
    for _ in range(6):
        np.testing.assert_allclose(many.predict()[0][1], one.predict()[0], atol=0.02)
        envs.step(moves := envs.action_space.sample())
        env.step(moves[1])
