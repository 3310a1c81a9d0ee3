"""`evaluate`: score policies and planners against the bound."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from uavwpt_agents.benchmark import runner
from uavwpt_agents.benchmark.bounds import Solutions, verified, with_bounds
from uavwpt_agents.benchmark.episode import Attempt
from uavwpt_agents.benchmark.journal import Journal, key_of
from uavwpt_agents.benchmark.policies import Given, Sources, Teams, choose_policies
from uavwpt_agents.benchmark.scoring import scoreboard
from uavwpt_agents.benchmark.sources import Policy
from uavwpt_agents.benchmark.suite import Scenarios, Suite, make_suite
from uavwpt_agents.policies.behind import Wrappers
from uavwpt_agents.policies.contract import GLUE
from uavwpt_agents.report import OUTPUTS, write_outputs
from uavwpt_agents.results import Evaluation
from uavwpt_agents.support.folders import sole_use
from uavwpt_agents.support.progress import progress_bar
from uavwpt_gym.support import storage
from uavwpt_gym.support.checks import whole
from uavwpt_gym.support.types import FilePath
from uavwpt_oracle.fleet.solution import AnySolution, solved_scenario
from uavwpt_oracle.solver import check_jobs


@dataclass(frozen=True)
class Options:
    """How a benchmark is run. `evaluate` describes the fields."""

    seed: int = 0
    jobs: int = 1
    scheduler: str | None = None
    out: Path | None = None
    resume: bool = False
    progress: bool = False
    rtol: float | None = None
    solutions: tuple[AnySolution, ...] = ()


@storage.noting_reads()
def evaluate(
    policy: Sources | None = None,
    suite: str | None = None,
    *,
    planner: Sources | None = None,
    shared: Sources | None = None,
    per_uav: Teams | None = None,
    wrappers: Wrappers | str | None = None,
    baselines: bool = False,
    keywords: Mapping[str, object] | None = None,
    split: str = "test",
    scenarios: Scenarios | None = None,
    layouts: int | None = None,
    steps: int | None = None,
    vecnormalize: FilePath | None = None,
    seed: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    out: FilePath | None = None,
    resume: bool = False,
    progress: bool = False,
    rtol: float | None = None,
    solutions: Solutions | None = None,
) -> Evaluation:
    """Fly each policy on each layout, and divide its objective by the proven upper bound.

    An episode in which a policy fails scores 0; it is listed in `Entry.failures`, with a warning. A layout whose
    optimum is 0 has no score, but NaN. Whatever else a reader of the scores must know is in `Entry.marks` and
    `Evaluation.notes`. Each note is a warning too.

    Args:
        policy: an `Actor`, a `Predictor`, a class of either, a built-in name, "module:attribute" (as it is on
            disk now), or the path of an agent or a Stable-Baselines3 zip (which can run code when loaded).
            A list holds one method's training seeds, and so does the folder of `uavwpt train --seeds`. A dict holds
            several methods by name.
        suite: a suite's name (default "paper"), or the id of a variant that another project registered.
        planner: like `policy`, for a `Planner`.
        shared: for a fleet, like `policy`: one that flies every UAV from that UAV's own observation.
        per_uav: for a fleet, a list with such a policy for each UAV. A list of such teams holds training seeds,
            and a dict holds methods by name.
        wrappers: a function that puts PettingZoo wrappers around a parallel environment, or its "module:name".
            The policies of `shared` and `per_uav` fly behind them, and all others without.
        baselines: add every built-in policy that fits. That is the default when no policy is given.
        keywords: of the environment, such as `{"max_speed": 6}`, that make a variant with nothing to register.
        split: "test", or "validation" for the layouts to tune on.
        scenarios: your own scenarios or fleets, or their files, in place of the suite's layouts.
        layouts: use only this many. On your own scenarios with a wrong map, draw this many maps.
        steps: moves in an episode. The default is the suite's, or with no suite, enough for the scenarios.
        vecnormalize: the VecNormalize statistics of all the models, or "none" for plain observations.
        seed: for policies that draw random numbers.
        jobs: worker processes; -1 for all cores.
        scheduler: the address of a Dask scheduler to run on instead.
        out: a folder for the results, the tables and the report. An interrupted run resumes from it. Other
            finished results, and any file of yours with one of those names, are kept in its folder `earlier`.
        resume: also reuse the saved episodes of your own code. You vouch that nothing it uses has changed.
        progress: show a progress bar.
        rtol: the gap to which the bounds of your own scenarios or a variant's are proven, as in `solve`.
        solutions: solutions with certificates, or their files, whose bounds to use. Each is verified first.
            With no suite and no scenarios, their scenarios are flown.

    Returns:
        The scoreboard.

    Raises:
        ValueError: if a policy cannot be loaded, or was made for other observations or actions; or if another
            benchmark is running in `out`.

    Examples:
        >>> board = evaluate({"still": lambda observation: 0.0, "agent": "ppo"}, "paper", layouts=2)
        >>> [entry.name for entry in board.ranking]
        ['agent', 'still']
    """
    solved = verified(solutions)
    if solved and suite is None and scenarios is None:
        scenarios = [solved_scenario(solution) for solution in solved]
    chosen = make_suite(suite, scenarios, layouts, steps, split, keywords)
    options = Options(seed, jobs, scheduler, None if out is None else Path(out), resume, progress, rtol, tuple(solved))
    policies = choose_policies(chosen, Given(policy, planner, shared, per_uav, wrappers), baselines, vecnormalize)
    (evaluation,) = run([(chosen, policies)], options)
    for line in [*failure_lines(evaluation, 1), *evaluation.notes]:
        warnings.warn(line, stacklevel=3)
    return evaluation


def run(work: list[tuple[Suite, list[Policy]]], options: Options) -> list[Evaluation]:
    """`evaluate` on several suites at once."""
    seed = whole("seed", options.seed, 0)
    check_jobs(options.jobs)
    if any(suite.split != "test" and suite.sites and not suite.layouts[0].draws for suite, _ in work):
        raise ValueError("your own scenarios have no validation layouts; drop the split, and tune on other scenarios")
    if options.out is None:
        return _scoreboards(work, options, seed)
    storage.check_not_read(*(options.out / name for name in OUTPUTS))
    with sole_use(options.out, "benchmark"):
        evaluations = _scoreboards(work, options, seed)
        write_outputs(evaluations, options.out)
        Journal(options.out).clear()
    return evaluations


def _scoreboards(work: list[tuple[Suite, list[Policy]]], options: Options, seed: int) -> list[Evaluation]:
    work = [
        (with_bounds(suite, options.rtol, options.solutions, options.progress, options.jobs), policies)
        for suite, policies in work
    ]
    plans = []
    for suite, policies in work:
        for number, policy in enumerate(policies):
            key = key_of(policy, number, suite, seed)
            plans.append({f"{key}-{number}-{job.first}": job for job in runner.jobs_for(policy, suite, seed)})
    done = _run_jobs({key: job for plan in plans for key, job in plan.items()}, options)
    records = iter([[record for key in plan for record in done[key]] for plan in plans])
    return [scoreboard(suite, [(policy, next(records)) for policy in policies], seed) for suite, policies in work]


def _run_jobs(jobs: dict[str, runner.Job], options: Options) -> dict[str, list[Attempt]]:
    journal = None if options.out is None else Journal(options.out)
    done = _still_valid(journal, jobs, options.resume) if journal else {}
    left = {key: job for key, job in jobs.items() if key not in done}
    with progress_bar("Scoring", sum(len(job.suite.layouts) for job in jobs.values()), options.progress) as bar:
        bar.advance(sum(map(len, done.values())))
        for is_oracle in (False, True):  # the oracle row comes last, so that it knows what its rivals earned
            turn = {key: job for key, job in left.items() if (job.policy.built_in == "oracle") == is_oracle}
            if is_oracle:
                turn = {key: _with_rivals(job, jobs, done) for key, job in turn.items()}
            for key, records in runner.run_all(turn, options.jobs, options.scheduler) if turn else ():
                done[key] = records
                if journal:
                    journal.write(key, records)
                bar.advance(len(records))
    return done


def _with_rivals(oracle: runner.Job, jobs: dict[str, runner.Job], done: dict[str, list[Attempt]]) -> runner.Job:
    """A variant's rows do not count, since the oracle's rivals fly without its wrappers."""
    if oracle.suite.spec:
        return oracle
    rivals = {
        job.policy.built_in: [record.objective for record in done[key]]
        for key, job in jobs.items()
        if job.policy.built_in and key in done and job.first == oracle.first and job.suite == oracle.suite
    }
    return oracle._replace(rivals=rivals)


def _still_valid(journal: Journal, jobs: dict[str, runner.Job], resume: bool) -> dict[str, list[Attempt]]:
    """Content identifies built-in policies, agents and zips. A user's code may have changed unseen."""
    saved = journal.saved()
    own = [
        key for key in saved if key in jobs and not resume and (jobs[key].policy.digest is None or jobs[key].suite.spec)
    ]
    other = [key for key in saved if key not in jobs]
    journal.discard(own)  # else a later --resume could mix them with episodes of newer code
    for keys, why in (
        (
            own,
            "they ran your own code, which may have changed. --resume (resume=True) reuses such episodes",
        ),
        (other, "they are of other policies, weights, layouts or versions"),
    ):
        if keys:
            warnings.warn(f"{sum(len(saved[key]) for key in keys)} saved episodes are set aside: {why}", stacklevel=6)
    return {key: records for key, records in saved.items() if key in jobs and key not in own}


def failure_lines(evaluation: Evaluation, most: int) -> list[str]:
    """Up to `most` lines for each method that failed."""
    lines = []
    for entry in evaluation.entries:
        never_acted = sum(failure.step == 0 for failure in entry.failures) == entry.run_scores.size
        lines += [
            f"{entry.name} failed on {evaluation.suite}, layout {failure.layout}, step {failure.step} "
            f"({number} of {len(entry.failures)} failures, each scored 0): {failure.error}"
            for number, failure in enumerate(entry.failures[:most], 1)
        ]
        if never_acted and entry.failures[0].error.startswith(("TypeError", "AttributeError")):
            lines[-1] += f". {GLUE}"
    return lines
