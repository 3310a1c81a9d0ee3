"""`train`, and the learners behind it, which need the `train` extra."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from uavwpt_agents.policies.agent import Agent
from uavwpt_agents.policies.shipped import read_agent
from uavwpt_gym import Fleet
from uavwpt_gym.runtime.rewards import RewardLike
from uavwpt_gym.scenario import ScenarioLike
from uavwpt_gym.support import storage
from uavwpt_gym.support.checks import require
from uavwpt_gym.support.types import FilePath


@storage.noting_reads()
def train(
    suite: str | None = None,
    algo: str | None = None,
    *,
    scenario: ScenarioLike | Fleet | None = None,
    keywords: Mapping[str, object] | None = None,
    seed: int | None = None,
    reward: RewardLike = None,
    steps: int | None = None,
    config: FilePath | Mapping[str, object] | None = None,
    out: FilePath | None = None,
    resume: bool = False,
    report: Callable[[Sequence[tuple[int, float, float]]], None] = lambda history: None,
) -> Agent:
    """Train an agent, as `uavwpt train` does. After an interruption, the same call resumes.

    Args:
        suite: a suite (default "paper"), the id of a registered variant, or a mixture: "any" or "any-plane".
        algo: "ppo" (the default), "sac", "dqn", "reinforce" for any task with continuous control, "dagger" to
            learn from the oracle, or "es" for a wrong map on the line.
        scenario: your own scenario or fleet, its dict or its file, to fly in every episode.
        keywords: of the environment, such as `{"max_speed": 6}`, that make a variant with nothing to register.
        seed: the same seed gives the same agent. The default is 0.
        reward: "plain" (the default), "regret", or your own function of `before`, `after` and `move`, or its
            "module:name".
        steps: environment steps in all. The default is tuned for the task.
        config: settings that replace the tuned ones, or their JSON or TOML file. The other arguments go first.
        out: the run's folder. The default is under `runs`.
        resume: go on from a run of your own reward, sampler, wrapper or class. You vouch that nothing it uses has
            changed. Without it, an unfinished one is refused, and a finished one is kept aside and trained afresh.
        report: called after each round with the history so far: steps, seconds and validation score.

    Returns:
        The agent that did best on the validation layouts. It is also `agent.npz` in the folder.

    Raises:
        ValueError: if the algorithm does not fit the task, a setting is wrong, or `out` holds another run.
        ImportError: without the `train` extra.

    Examples:
        >>> agent = train(scenario=Scenario([0, 8]), steps=1, config={"envs": 2}, out="run")
        >>> agent.record["trained_for"]["scenario"]["nodes"]
        [0.0, 8.0]
    """
    require("stable_baselines3", "train", "training")
    from uavwpt_agents.training import run
    from uavwpt_agents.training.choose import choose_settings, folder_of_one_run

    settings = choose_settings(suite, algo, seed, reward, steps, scenario, config, keywords)
    folder = folder_of_one_run(settings) if out is None else Path(out)
    run.train(settings, folder, report, resume)
    return read_agent(folder / "agent.npz")
