"""`uavwpt train`."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Option

from uavwpt_agents.cli.console import complain, say
from uavwpt_agents.cli.options import SiteOptions, own_scenarios, with_site_options
from uavwpt_gym.suites import SUITES
from uavwpt_gym.support.extras import require

_SUITE = f"{', '.join(SUITES)}, a variant's module:Id-v0, or the mixtures any and any-plane. Default: paper."
_ALGO = (
    "ppo (the default), sac, dqn, reinforce (the plane, fleets, batteries), dagger (from the oracle), "
    "or es (a wrong map)."
)


@with_site_options
def train(
    suite: Annotated[str | None, Option(help=_SUITE)] = None,
    scenario: Annotated[Path | None, Option(help="Train on the site in this file.")] = None,
    algo: Annotated[str | None, Option(help=_ALGO)] = None,
    seed: Annotated[int | None, Option(help="The same seed gives the same agent. Default: 0.")] = None,
    reward: Annotated[str | None, Option(help="plain (the default), regret, or your own module:function.")] = None,
    steps: Annotated[int | None, Option(help="Environment steps. Default: tuned for the task.")] = None,
    config: Annotated[Path | None, Option(help="Settings in JSON or TOML, in place of the tuned ones.")] = None,
    out: Annotated[
        Path | None,
        Option(help="The run's folder. Default: under runs. Resuming loads its checkpoint, which can run code."),
    ] = None,
    resume: Annotated[
        bool, Option("--resume", help="Go on from a run of your own code, which you vouch is unchanged.")
    ] = False,
    *,
    site: SiteOptions,
) -> None:
    """Train an agent. After Ctrl-C or a kill, the same command resumes."""
    require("stable_baselines3", "train", "training")
    from uavwpt_agents.mixtures import MIXTURES
    from uavwpt_agents.support.progress import progress_bar
    from uavwpt_agents.training.choose import choose_settings, default_folder

    own = own_scenarios([scenario] if scenario else [], site, suite)
    settings = choose_settings(suite, algo, seed, reward, steps, own[0] if own else None, config)
    from uavwpt_agents.training import run
    from uavwpt_agents.training.checkpoints import Round

    out = out or default_folder(settings, scenario.stem if scenario else "site")
    with progress_bar(f"{settings.algorithm} on {settings.suite or 'the site'}", settings.steps) as bar:

        def report(history: list[Round]) -> None:
            steps, seconds, score = history[-1]
            bar.reach(min(steps, settings.steps), f"validation score {score:.4f}")
            if not bar.live:
                say(f"{steps:,} steps, {seconds:.0f} s: validation score {score:.4f}")

        try:
            history = run.train(settings, out, report, resume)
        except KeyboardInterrupt:
            complain("interrupted; the same command resumes. If it runs code of your own, add --resume")
            raise
    best = max(history, key=lambda point: point.validation_score)
    say(f"Best validation score {best.validation_score:.4f}, after {best.steps:,} steps and {best.seconds:.0f} s")
    judge = MIXTURES[settings.suite].suites[0] if settings.suite in MIXTURES else settings.suite
    flags = {"suite": judge, "scenario": settings.scenario and out / "scenario.json", "steps": settings.moves}
    words = [
        f"--{flag} {shlex.quote(str(value))}"
        for flag, value in (flags | {"policy": out / "agent.npz"}).items()
        if value
    ]
    say(f"Score it with: uavwpt bench {' '.join(words)}")
