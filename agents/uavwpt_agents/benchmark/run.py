"""`evaluate`: score policies and planners against the bound."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

from joblib import effective_n_jobs

from uavwpt_agents.benchmark.bounds import Solutions, verified, with_bounds
from uavwpt_agents.benchmark.policies import Given, RowWrappers, Sources, Teams, choose_policies
from uavwpt_agents.benchmark.runner import Journal, Options, fly
from uavwpt_agents.benchmark.scoring import Flights, beside_the_best, scoreboard
from uavwpt_agents.benchmark.suite import Scenarios, Suite, make_suite
from uavwpt_agents.policies.contract import GLUE
from uavwpt_agents.policies.own_code import Processes
from uavwpt_agents.report import OUTPUTS, write_outputs
from uavwpt_agents.results import Evaluation
from uavwpt_agents.support.folders import sole_use
from uavwpt_gym.support import storage
from uavwpt_gym.support.checks import whole
from uavwpt_gym.support.types import FilePath
from uavwpt_oracle.fleet.solution import AnySolution, solved_scenario
from uavwpt_oracle.solver import check_jobs


@storage.noting_reads()
def evaluate(
    policy: Sources | None = None,
    suite: str | None = None,
    *,
    planner: Sources | None = None,
    shared: Sources | None = None,
    per_uav: Teams | None = None,
    wrappers: RowWrappers | None = None,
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
        policy: an `Actor`, a `Predictor`, a class of either, a built-in name, "module:attribute" (imported from
            disk, in a fresh process), or the path of an agent or a Stable-Baselines3 zip (which can run code).
            A list holds one method's training seeds, and so does the folder of `uavwpt train --seeds`. A dict holds
            several methods by name.
        suite: a suite's name (default "paper"), or the id of a variant that another project registered.
        planner: like `policy`, for a `Planner`.
        shared: for a fleet, like `policy`: one that flies every UAV from that UAV's own observation.
        per_uav: for a fleet, a list with such a policy for each UAV. A list of such teams holds training seeds,
            and a dict holds methods by name.
        wrappers: a function that puts wrappers around the environment, or its "module:name". They are PettingZoo's
            for `shared` and `per_uav`. With neither of those, they are Gymnasium's, for your own policies. A dict
            gives each row that it names its own. Where they give `info["cost"]`, `Entry.costs` has the sums.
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
    suites = make_suites([suite], [keywords], scenarios, solved, layouts, steps, split)
    given = Given(policy, planner, shared, per_uav, wrappers, baselines, vecnormalize)
    options = Options(seed, jobs, scheduler, None if out is None else Path(out), resume, progress, rtol, solved)
    (evaluation,) = benchmark(suites, given, options)
    for line in [*failure_lines(evaluation, 1), *evaluation.notes]:
        warnings.warn(line, stacklevel=3)
    return evaluation


def make_suites(
    names: Sequence[str | None],
    variants: Sequence[Mapping[str, object] | None],
    scenarios: Scenarios | None,
    solved: Sequence[AnySolution],
    layouts: int | None,
    steps: int | None,
    split: str,
) -> list[Suite]:
    """Each named suite under each variant's keywords."""
    if solved and not any(names) and scenarios is None:
        scenarios = [solved_scenario(solution) for solution in solved]
    suites = [make_suite(name, scenarios, layouts, steps, split, keywords) for name in names for keywords in variants]
    if split != "test" and any(suite.sites and not suite.layouts[0].draws for suite in suites):
        raise ValueError("your own scenarios have no validation layouts; drop the split, and tune on other scenarios")
    return suites


def benchmark(suites: list[Suite], given: Given, options: Options) -> list[Evaluation]:
    """`evaluate` on several suites at once."""
    seed = whole("seed", options.seed, 0)
    workers = effective_n_jobs(check_jobs(options.jobs))
    out = options.out
    with ExitStack() as stack:
        processes = stack.enter_context(Processes(1 if options.scheduler else workers))
        policies = [choose_policies(suite, given, processes) for suite in suites]
        if out is not None:
            storage.check_not_read(*(out / name for name in OUTPUTS))
            stack.enter_context(sole_use(out, "benchmark"))
        suites = [with_bounds(one, options.rtol, options.solutions, options.progress, options.jobs) for one in suites]
        runs = fly(list(zip(suites, policies, strict=True)), options, processes)
        evaluations = [scoreboard(suite, its_runs, seed) for suite, its_runs in zip(suites, runs, strict=True)]
        if out is not None:
            write_outputs(evaluations, out)
            Journal(out).clear()
    return evaluations


def one_episode(suite: Suite, given: Given, seed: int) -> tuple[Evaluation, Flights, Flights]:
    """One policy on a suite of one layout: its score, its flights and the best known ones."""
    with Processes(1) as processes:
        policy, *further_seeds = choose_policies(suite, given, processes)
        if further_seeds:
            warnings.warn(f"{policy.name} has several seeds, and this is {policy.source}", stacklevel=2)
        suite = with_bounds(suite)
        (runs,) = fly([(suite, [policy])], Options(whole("seed", seed, 0)), processes)
    ((_, (record,)),) = runs
    if record.error:
        raise ValueError(f"{policy.name} failed on layout {suite.first}, step {record.step}: {record.error}")
    return scoreboard(suite, runs, seed), *beside_the_best(record, suite.layouts[0])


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
