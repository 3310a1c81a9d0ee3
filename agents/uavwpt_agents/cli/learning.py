"""`uavwpt train`."""

import shlex
import sys
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Annotated

from rich.markup import escape

from uavwpt_agents.cli.changes import Changes, Set, read_changes
from uavwpt_agents.cli.console import complain, of_learning, of_run, of_task, say, show_table
from uavwpt_agents.cli.options import SiteOptions, own_scenarios, with_site_options
from uavwpt_agents.support.keywords import folder_name
from uavwpt_gym.runtime.suites import SUITES
from uavwpt_gym.support.checks import require, whole

if TYPE_CHECKING:
    from uavwpt_agents.results.curves import Round
    from uavwpt_agents.training.settings import Settings

_MOST_SEEDS = 1_000
_SUITE = f"{', '.join(SUITES)}, a variant's module:Id-v0, or the mixtures any and any-plane. Default: paper."
_ALGO = (
    "ppo (the default), sac, dqn, reinforce (any task with continuous control), dagger (from the oracle), "
    "or es (a wrong map on the line)."
)


@with_site_options
def train(
    suite: Annotated[str | None, of_task(_SUITE)] = None,
    scenario: Annotated[Path | None, of_task("Train on the site in this file.")] = None,
    algo: Annotated[str | None, of_learning(_ALGO)] = None,
    seed: Annotated[int | None, of_run("The same seed gives the same agent. Default: 0.")] = None,
    seeds: Annotated[int | None, of_run("Train this many seeds, from --seed on, each in a folder.")] = None,
    set_: Set = None,
    jobs: Annotated[int, of_run("How many runs train at once; -1 for one on each core.")] = -1,
    reward: Annotated[str | None, of_learning("plain (the default), regret, or your own module:function.")] = None,
    steps: Annotated[int | None, of_learning("Environment steps. Default: tuned for the task.")] = None,
    config: Annotated[Path | None, of_learning("Settings in JSON or TOML, in place of the tuned ones.")] = None,
    out: Annotated[Path | None, of_run("The run's folder. Default: under runs.")] = None,
    resume: Annotated[
        bool, of_run("Go on from a run of your own code, which you vouch is unchanged.", "--resume")
    ] = False,
    *,
    site: SiteOptions,
) -> None:
    """Train an agent. After Ctrl-C or a kill, the same command resumes."""
    require("stable_baselines3", "train", "training")
    from uavwpt_agents.training.choose import choose_settings, default_folder, folder_of_one_run

    changes = read_changes(set_, site.flags)
    own = own_scenarios([scenario] if scenario else [], site, suite, changes.variants)
    variants = [
        choose_settings(suite, algo, seed, reward, steps, own[0] if own else None, config, keywords)
        for keywords in changes.variants
    ]
    name = scenario.stem if scenario else "site"
    try:
        if seeds is None and changes.swept is None:
            out = out or folder_of_one_run(variants[0], name)
            _train_one(variants[0], out, resume)
            _say_how_to_score(variants, None, out, out)
        else:
            out = out or default_folder(variants[0], name, changes.swept)
            count = whole("--seeds", 1 if seeds is None else seeds, 1, _MOST_SEEDS)
            first_run = _train_many(variants, changes.swept, count, out, jobs, resume)
            _say_how_to_score(variants, changes.swept, out, first_run)
    except KeyboardInterrupt:
        complain("interrupted; the same command resumes. If it runs code of your own, add --resume")
        raise


def _train_one(settings: "Settings", out: Path, resume: bool) -> None:
    from uavwpt_agents.support.progress import progress_bar
    from uavwpt_agents.training import run

    with progress_bar(escape(settings.title), settings.steps) as bar:

        def report(history: list["Round"]) -> None:
            steps, _, score = history[-1]
            bar.reach(min(steps, settings.steps), f"validation score {score:.4f}")
            if not bar.live:
                say(_progress(history))

        best = _best(run.train(settings, out, report, resume))
    say(f"Best validation score {best.validation_score:.4f}, after {best.steps:,} steps and {best.seconds:.0f} s")


def _train_many(variants: list["Settings"], swept: str | None, seeds: int, out: Path, jobs: int, resume: bool) -> Path:
    """Returns the folder of the first run."""
    from uavwpt_agents.training.many_runs import Method, train_all
    from uavwpt_oracle.solver import check_jobs

    methods = [Method(settings, _folder_of(settings, swept, out)) for settings in variants]
    histories = train_all(methods, seeds, out, check_jobs(jobs), _report_of_one, resume)
    rows = []
    for title, own in histories.items():
        scores = [_best(history).validation_score for history in own.values()]
        rows.append([title, str(len(own)), *(f"{summary(scores):.4f}" for summary in (fmean, min, max))])
    show_table("Best validation scores", ["method", "seeds", "mean", "lowest", "highest"], rows)
    say(f"Wrote {out / 'curve.png'}, and the same as PDF and CSV")
    return next(iter(methods[0].runs(seeds)))


def _folder_of(settings: "Settings", swept: str | None, out: Path) -> Path:
    return out if swept is None else out / folder_name(swept, (settings.keywords or {})[swept])


def _report_of_one(name: str, history: list["Round"]) -> None:
    say(f"{name}: {_progress(history)}")
    sys.stdout.flush()  # it may be a worker's


def _progress(history: list["Round"]) -> str:
    steps, seconds, score = history[-1]
    return f"{steps:,} steps, {seconds:.0f} s: validation score {score:.4f}"


def _best(history: list["Round"]) -> "Round":
    return max(history, key=lambda point: point.validation_score)


def _say_how_to_score(variants: list["Settings"], swept: str | None, out: Path, first_run: Path) -> None:
    """No score depends on the reward, so the agents of several rewards go into one table."""
    from uavwpt_agents.mixtures import MIXTURES

    settings = variants[0]
    judge = MIXTURES[settings.suite].suites[0] if settings.suite in MIXTURES else settings.suite
    flags = {
        "--suite": judge,
        "--scenario": settings.scenario and first_run / "scenario.json",
        "--steps": settings.moves,
    }
    words = [str(word) for flag, value in flags.items() if value for word in (flag, value)]
    words += Changes([one.keywords or {} for one in variants], swept).flags(without="reward")
    folders = [_folder_of(one, swept, out) for one in variants] if swept == "reward" else [out]
    for folder in folders:
        words += ["--policy", str(folder / "agent.npz" if folder == first_run else folder)]
    say(f"Score it with: uavwpt bench {shlex.join(words)}")
