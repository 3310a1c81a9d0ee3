import json
import os
import pickle

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium.envs.registration import EnvSpec
from gymnasium.wrappers import FlattenObservation, FrameStackObservation
from sb3_contrib import ARS, MaskablePPO
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

from support import IDS
from uavwpt_agents import evaluate
from uavwpt_agents.features import VIEWS
from uavwpt_agents.sb3 import ScoreCallback, SetPolicy, UavWptVecEnv
from uavwpt_agents.training.reinforcement import Whiten
from uavwpt_gym.runtime.suites import SUITES
from uavwpt_oracle.vector import RegretReward

pytestmark = pytest.mark.usefixtures("blank_figures")


def test_the_vec_env_matches_stable_baselines3s_own():
    ours, theirs = UavWptVecEnv(IDS[3], 2, steps=3), make_vec_env(IDS[3], 2, env_kwargs={"steps": 3})
    for envs in (ours, theirs):
        envs.seed(5)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    for move in np.random.default_rng(0).uniform(-1, 1, (7, 2, 1)):
        (*a, infos), (*b, expected) = ours.step(move), theirs.step(move)
        np.testing.assert_equal(a, b)
        for key in ("min_energy", "terminal_observation"):
            np.testing.assert_equal(infos[1].get(key), expected[1].get(key))


def test_zips_are_scored_with_their_statistics(tmp_path):
    envs = VecNormalize(UavWptVecEnv(num_envs=4))
    model = PPO("MlpPolicy", envs, n_steps=64, n_epochs=1, seed=0).learn(256)
    model.save(tmp_path / "model")
    with pytest.raises(ValueError, match="trained on normalised observations"):
        evaluate(tmp_path / "model.zip", layouts=3)
    envs.save(tmp_path / "vec_normalize.pkl")
    expected = evaluate(lambda seen: model.predict(envs.normalize_obs(seen), deterministic=True), layouts=3).scores
    for given in (tmp_path / "model.zip", model):
        np.testing.assert_array_equal(evaluate(given, layouts=3).scores, expected)


@pytest.mark.parametrize("name", ["A2C", "SAC", "TD3", "DQN", "RecurrentPPO"])
def test_zips_of_other_algorithms(name, tmp_path):
    import sb3_contrib
    import stable_baselines3

    suite = "discrete" if name == "DQN" else "paper"
    kind = getattr(stable_baselines3, name, None) or getattr(sb3_contrib, name)
    model = kind("MlpLstmPolicy" if name == "RecurrentPPO" else "MlpPolicy", UavWptVecEnv(suite=suite), seed=0)
    model.save(tmp_path / "model.zip")
    board = evaluate({"live": model, "saved": tmp_path / "model.zip"}, suite, layouts=2, out=tmp_path)
    np.testing.assert_array_equal(board["live"].scores, board["saved"].scores)
    assert board["live"].worst > 0
    assert "torch" in json.loads((tmp_path / "results.json").read_text())["suites"][0]["versions"]


def scores(policy, **options):
    return evaluate(policy, layouts=2, **options).scores.tolist()


@pytest.mark.parametrize("kind", [PPO, SAC, ARS])
def test_a_normalised_model_is_scored_right_or_refused_in_every_form(kind, tmp_path):
    envs, options = (
        VecNormalize(UavWptVecEnv()),
        {PPO: {"n_steps": 64, "n_epochs": 1}, SAC: {}, ARS: {"n_delta": 2, "zero_policy": False}},
    )
    model = kind("MlpPolicy", envs, seed=0, **options[kind]).learn(64)
    right = scores(lambda seen: model.predict(envs.normalize_obs(seen), deterministic=True))
    model.save(first := tmp_path / "first.zip")
    kind.load(first, envs).save(again := tmp_path / "again.zip")
    assert scores(model) == scores(model.predict) == right != scores(first, vecnormalize="none")
    doubtful = first, kind.load(first), again, model.policy
    for form in doubtful:
        with pytest.raises(ValueError, match="trained on normalised observations"):
            scores(form)
    envs.save(statistics := tmp_path / "elsewhere.pkl")
    for form in doubtful:
        assert scores(form, vecnormalize=statistics) == right
    statistics.rename(tmp_path / "again_vecnormalize.pkl")
    assert scores(again) == right


def trained(kind, envs, seed=0):
    options = {"n_steps": 32, "batch_size": 32, "n_epochs": 1} if kind is PPO else {"buffer_size": 64}
    return kind("MlpPolicy", envs, seed=seed, **options).learn(32)


@pytest.mark.parametrize("kind", [PPO, SAC])
def test_statistics_beside_a_zip_count_only_if_they_are_its_own(kind, tmp_path):
    mine, another = (trained(kind, VecNormalize(UavWptVecEnv()), seed) for seed in (0, 1))
    mine.save(archive := tmp_path / "model.zip")
    another.env.save(tmp_path / "vec_normalize.pkl")
    with pytest.raises(ValueError, match="Nothing ties it to"):
        scores(archive)
    mine.env.save(tmp_path / "vec_normalize.pkl")
    assert scores(archive) == scores(mine)


@pytest.mark.parametrize("suite", ["paper", "fleet"])
def test_a_plain_off_policy_model_never_gets_another_runs_statistics(suite, tmp_path):
    model = trained(SAC, UavWptVecEnv(SUITES[suite].id))
    model.save(archive := tmp_path / "model.zip")
    trained(PPO, VecNormalize(UavWptVecEnv(SUITES[suite].id))).env.save(tmp_path / "vec_normalize.pkl")
    with pytest.raises(ValueError, match="--vecnormalize none"):
        scores(archive, suite=suite)
    right = scores(lambda seen: model.predict(seen, deterministic=True), suite=suite)
    assert scores(model, suite=suite) == scores(archive, suite=suite, vecnormalize="none") == right


def test_statistics_that_nobody_named_run_no_code(tmp_path):
    class MakesAFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    trained(PPO, VecNormalize(UavWptVecEnv())).save(tmp_path / "model.zip")
    for name in ("vec_normalize.pkl", "model_vecnormalize.pkl"):
        (tmp_path / name).write_bytes(pickle.dumps(MakesAFolder()))
        with pytest.raises(ValueError, match="holds no plain VecNormalize"):
            scores(tmp_path / "model.zip")
    assert not (tmp_path / "ran").exists()


def test_one_file_of_statistics_does_not_speak_for_models_that_have_their_own(tmp_path):
    models = [trained(PPO, VecNormalize(UavWptVecEnv()), seed) for seed in (0, 1)]
    models[0].env.save(tmp_path / "first.pkl")
    with pytest.raises(ValueError, match="has statistics of its own"):
        evaluate({"seeds": models}, layouts=1, vecnormalize=tmp_path / "first.pkl")
    models[1].save(tmp_path / "model.zip")
    models[1].env.save(tmp_path / "vec_normalize.pkl")
    for named in (tmp_path / "first.pkl", "none"):
        with pytest.raises(ValueError, match="has statistics of its own"):
            evaluate({"a": tmp_path / "model.zip", "b": models[0].policy}, layouts=1, vecnormalize=named)


@pytest.mark.parametrize("kind", [PPO, SAC])
def test_a_loaded_model_is_not_scored_with_new_statistics(kind, tmp_path):
    model = trained(kind, VecNormalize(UavWptVecEnv()))
    model.save(archive := tmp_path / "model.zip")
    model.env.save(tmp_path / "own.pkl")
    assert scores(kind.load(archive, VecNormalize.load(tmp_path / "own.pkl", UavWptVecEnv()))) == scores(model)
    fresh = VecNormalize(UavWptVecEnv())
    fresh.reset()
    with pytest.raises(ValueError, match="trained on normalised observations"):
        scores(kind.load(archive, fresh))
    with pytest.raises(ValueError, match=r"VecNormalize\.save"):
        scores(model.policy, vecnormalize=fresh)


def test_one_zip_is_no_two_seeds_and_a_folder_named_none_is_no_statistics(uavwpt):
    trained(SAC, UavWptVecEnv()).save("model.zip")
    os.mkdir("none")
    bench = "bench", "--layouts", 1, "--vecnormalize", "none", "--policy"
    assert uavwpt(*bench, "model.zip")[0] == 0
    assert "not two seeds" in uavwpt(*bench, "mine=model.zip,model")[2]


def test_a_model_behind_stacked_frames_is_scored_as_it_learned_or_refused(monkeypatch):
    def stacked(padding):
        wrappers = (
            FrameStackObservation.wrapper_spec(stack_size=2, padding_type=padding),
            FlattenObservation.wrapper_spec(),
        )
        spec = EnvSpec("Stacked-v0", "uavwpt_gym:UavWptEnv", additional_wrappers=wrappers)
        monkeypatch.setitem(gymnasium.registry, spec.id, spec)
        return spec.id

    plain = trained(PPO, VecFrameStack(UavWptVecEnv(), 2))
    assert min(scores(plain, suite=stacked("zero"))) > 0
    with pytest.raises(ValueError, match="padding_type='zero'"):
        scores(plain, suite=stacked("reset"))
    with pytest.raises(ValueError, match="VecNormalize outermost"):
        scores(trained(PPO, VecFrameStack(VecNormalize(UavWptVecEnv()), 2)), suite=stacked("zero"))


@pytest.mark.filterwarnings("error", "ignore::ResourceWarning")
def test_evaluate_policy_gives_true_returns_behind_normalised_rewards():
    model = PPO("MlpPolicy", UavWptVecEnv(), seed=0)
    returns = []
    for envs in (VecNormalize(UavWptVecEnv(), norm_obs=False), make_vec_env(IDS[0])):
        envs.seed(5)
        returns.append(evaluate_policy(model, envs, 2, return_episode_rewards=True)[0])
    assert returns[0] == pytest.approx(returns[1], rel=1e-4)


def test_statistics_are_refused_for_a_model_that_was_trained_without(tmp_path):
    VecNormalize(UavWptVecEnv()).save(tmp_path / "vec_normalize.pkl")
    model = PPO("MlpPolicy", UavWptVecEnv(), n_steps=64, n_epochs=1).learn(64)
    model.save(tmp_path / "model.zip")
    assert scores(tmp_path / "model.zip") == scores(model)
    with pytest.raises(ValueError, match="trained on plain observations"):
        scores(model, vecnormalize=tmp_path / "vec_normalize.pkl")


@pytest.mark.parametrize(
    ("wrap", "message"),
    [
        (gymnasium.wrappers.NormalizeObservation, "NormalizeObservation"),
        (lambda env: gymnasium.wrappers.RescaleAction(env, np.float32(0), np.float32(1)), "another action space"),
    ],
)
def test_a_model_from_other_spaces_is_refused(wrap, message):
    with pytest.raises(ValueError, match=message):
        scores(PPO("MlpPolicy", wrap(gymnasium.make(IDS[0]))))


def test_a_maskable_zip_is_scored(tmp_path):
    (model := MaskablePPO("MlpPolicy", gymnasium.make(IDS[5]), seed=0)).save(tmp_path / "model.zip")
    assert scores(tmp_path / "model.zip", suite="discrete") == scores(model, suite="discrete")


@pytest.mark.parametrize("view", VIEWS)
def test_our_models_follow_the_device(view):
    size = VIEWS[view](torch.ones(1, 43), torch).shape[1]
    layer = Whiten(gymnasium.spaces.Box(-1, 1, (43,)), view, [0.0] * size, [1.0] * size).to("meta")
    assert layer(torch.ones(1, 43, device="meta")).device.type == "meta"


def test_episodes_are_logged_and_the_callback_keeps_the_best_model(tmp_path):
    callback = ScoreCallback(every=164, best_model_path=tmp_path / "best", layouts=3)
    model = PPO("MlpPolicy", VecNormalize(UavWptVecEnv(num_envs=2)), n_steps=82, batch_size=82, n_epochs=1, seed=0)
    model.set_logger(configure(str(tmp_path), ["csv"]))
    model.learn(328, callback)
    model.logger.close()
    assert {"rollout/ep_rew_mean", "validation/score"} <= set(
        (tmp_path / "progress.csv").read_text().split()[0].split(",")
    )
    from uavwpt_agents.frozen import load_layouts

    again = evaluate(tmp_path / "best.zip", "paper", scenarios=load_layouts("paper", "validation")[:3])
    assert (
        again.scores.mean()
        == pytest.approx(callback.best_score, abs=1e-5)
        == max(score for _, score in callback.history)
    )


def test_the_vec_env_passes_on_regret_and_truncation():
    envs = UavWptVecEnv(num_envs=2, wrapper=RegretReward, max_episode_steps=3)
    envs.reset()
    info = [envs.step(np.zeros((2, 1))) for _ in range(3)][-1][3][0]
    assert (
        info["TimeLimit.truncated"]
        and info["episode"]["r"] == pytest.approx(info["score"] - 1)
        and info["episode"]["l"] == 3
    )


@pytest.mark.parametrize("suite", ["paper", "plane"])
def test_the_set_policy_trains_saves_and_fits_any_number_of_nodes(suite, tmp_path):
    model = PPO(SetPolicy, UavWptVecEnv(suite=suite, num_envs=4), n_steps=16, n_epochs=1, seed=0)
    before = model.policy.features_extractor.weights["output"].detach().clone()
    model.learn(64).save(tmp_path / "model.zip")
    assert not torch.equal(before, model.policy.features_extractor.weights["output"])
    assert (
        scores(tmp_path / "model.zip", suite=suite) == scores(model, suite=suite)
        and min(scores(model, suite=suite)) > 0.7
    )
    larger = PPO(SetPolicy, UavWptVecEnv(suite=suite, num_nodes=9))
    assert not any(larger.policy.load_state_dict(model.policy.state_dict()))
