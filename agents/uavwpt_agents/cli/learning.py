"""`uavwpt train`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from uavwpt_agents.cli.console import complain, say
from uavwpt_agents.extras import require
from uavwpt_gym.suites import SUITES


def train(
    suite: Annotated[str | None, Option(help=f"{', '.join(SUITES)}. Default: paper, or discrete for DQN.")] = None,
    algo: Annotated[str, Option(help="ppo, sac, dqn, or dagger to learn from the oracle.")] = "ppo",
    seed: Annotated[int, Option(help="The same seed gives the same agent.")] = 0,
    reward: Annotated[str, Option(help="plain, or regret for the oracle's step-by-step regret.")] = "plain",
    steps: Annotated[int | None, Option(help="Environment steps. Default: tuned for the suite.")] = None,
    out: Annotated[
        Path | None,
        Option(help="The run's folder. Default: under runs. Resuming loads its checkpoint, which can run code."),
    ] = None,
) -> None:
    """Train an agent. After Ctrl-C or a kill, the same command resumes."""
    from uavwpt_agents.progress import progress_bar
    from uavwpt_agents.training.settings import tuned

    settings = tuned(suite, algo.lower(), seed, reward, steps)
    require("stable_baselines3", "train", "training")
    from uavwpt_agents.training import run

    regret = "-regret" * (reward == "regret")
    out = out or Path("runs", f"{settings.suite}-{settings.algorithm}{regret}-{seed}")
    with progress_bar(f"{settings.algorithm} on {settings.suite}", settings.steps) as bar:

        def report(history: list[Any]) -> None:
            steps, seconds, score = history[-1]
            bar.reach(min(steps, settings.steps), f"validation score {score:.4f}")
            if not bar.live:
                say(f"{steps:,} steps, {seconds:.0f} s: validation score {score:.4f}")

        try:
            history = run.train(settings, out, report)
        except KeyboardInterrupt:
            complain("interrupted; the same command resumes")
            raise
    best = max(history, key=lambda point: point.validation_score)
    say(f"Best validation score {best.validation_score:.4f}, after {best.steps:,} steps and {best.seconds:.0f} s")
    say(f"Score it with: uavwpt bench --suite {settings.suite} --policy {out / 'agent.npz'}")
