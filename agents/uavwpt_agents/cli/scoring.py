"""`uavwpt bench`, `report` and `replay`."""

import glob
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from uavwpt_agents.cli.changes import Set, read_changes
from uavwpt_agents.cli.console import complain, of_policies, of_run, of_task, say, show_table
from uavwpt_agents.cli.options import SiteOptions, check_outputs, own_scenarios, with_site_options
from uavwpt_agents.support.folders import sole_use, writing_into
from uavwpt_gym.runtime.suites import SUITES
from uavwpt_gym.support.checks import whole
from uavwpt_gym.support.text import one_line
from uavwpt_gym.tasks import BLIND_TASK, PLANE_TASK

if TYPE_CHECKING:
    from uavwpt_agents.benchmark.suite import Suite
    from uavwpt_agents.results import Evaluation
    from uavwpt_agents.results.table import Grid

_POLICY = (
    "A built-in name (random, hover, sweep, tour, neediest, split, best-split, heuristic-shf, sca, expert, oracle, "
    "map, replan, filter, two-pass, dagger, reinforce, ppo, sac, dqn, any, plane, blind), "
    "module:attribute, an .npz agent or a Stable-Baselines3 .zip. A zip can run code when it is loaded: "
    "use only those that you trust."
)
_VISIBLE_GAP = 5e-4
_SUITE = f"{', '.join(SUITES)}, or a variant's module:Id-v0."
Steps = Annotated[int | None, of_task("Moves in an episode, in place of the suite's.")]
Split = Annotated[str, of_task("test, or validation for the layouts to tune on.")]
_WRAPPERS = "module:function that wraps the environment of your policies, or NAME=module:function for one row."
Wrappers = Annotated[list[str] | None, of_policies(f"{_WRAPPERS} Can repeat.")]
Statistics = Annotated[
    str | None, of_policies("A zip's VecNormalize statistics, if they do not lie beside it; or none.")
]


def _show(evaluations: list["Evaluation"]) -> None:
    """A sweep's one table stands for those of its values."""
    from uavwpt_agents.results.evaluation import grid_of
    from uavwpt_agents.results.sweeps import sweeps_in

    sweeps = sweeps_in(evaluations)
    for evaluation in evaluations:
        if not any(evaluation in sweep.boards for sweep in sweeps):
            _show_grid(grid_of(evaluation))
    for sweep in sweeps:
        _show_grid(sweep.grid)


def _show_grid(grid: "Grid") -> None:
    show_table(grid.title, grid.headings, grid.rows)
    for note in grid.notes:
        say(f"Note: {note}.")


@with_site_options
def bench(
    suite: Annotated[list[str] | None, of_task(f"all, {_SUITE} Can repeat. Default: paper.")] = None,
    policy: Annotated[
        list[str] | None, of_policies(f"{_POLICY} Can repeat. NAME=a.zip,b.zip or 'NAME=runs/*.zip' groups seeds.")
    ] = None,
    planner: Annotated[list[str] | None, of_policies("Likewise, for functions from Scenario to Trajectory.")] = None,
    shared: Annotated[list[str] | None, of_policies("Likewise, for a policy that flies each UAV of a fleet.")] = None,
    per_uav: Annotated[
        list[str] | None, of_policies("A policy for each UAV, as NAME=a.zip,b.zip,c.zip. Repeat a name for seeds.")
    ] = None,
    wrappers: Wrappers = None,
    set_: Set = None,
    split: Split = "test",
    baselines: Annotated[bool, of_policies("Add every built-in policy to yours.", "--baselines")] = False,
    scenario: Annotated[list[Path] | None, of_task("Score on this file, not the layouts. Can repeat.")] = None,
    out: Annotated[Path | None, of_run("The folder for results and the report. A run resumes from it.")] = None,
    resume: Annotated[
        bool, of_run("Also reuse saved episodes of your own code, which you vouch is unchanged.", "--resume")
    ] = False,
    layouts: Annotated[int | None, of_task("Use only so many layouts, or so many draws of what is hidden.")] = None,
    steps: Steps = None,
    vecnormalize: Statistics = None,
    seed: Annotated[int, of_run("For policies that draw random numbers.")] = 0,
    jobs: Annotated[int, of_run("Worker processes; -1 for all cores.")] = 1,
    scheduler: Annotated[str | None, of_run("Run on the Dask cluster at this address.")] = None,
    rtol: Annotated[float | None, of_task("The gap to prove for your own scenarios, as in solve.")] = None,
    solution: Annotated[
        list[Path] | None, of_task("Use the bound in this file from solve --certificate. Can repeat.")
    ] = None,
    *,
    site: SiteOptions,
) -> None:
    """Score policies against the optimum. With none given, score all built-in ones."""
    from uavwpt_agents.benchmark.bounds import verified
    from uavwpt_agents.benchmark.policies import Given
    from uavwpt_agents.benchmark.run import benchmark, failure_lines, make_suites
    from uavwpt_agents.benchmark.runner import Options

    listed = [name for one in suite or [] for name in (SUITES if one == "all" else [one])]
    names: list[str | None] = [*dict.fromkeys(listed)] or [None]
    variants = read_changes(set_, site.flags).variants
    own = own_scenarios(scenario or [], site, names[0], variants)
    solved = verified(solution)
    suites = make_suites(names, variants, own, solved, layouts, steps, split)
    given = Given(
        _by_name(policy),
        _by_name(planner),
        _by_name(shared),
        _teams(per_uav),
        _by_row(wrappers),
        baselines,
        vecnormalize,
    )
    options = Options(seed, jobs, scheduler, out, resume, progress=True, rtol=rtol, solutions=solved)
    try:
        evaluations = benchmark(suites, given, options)
    except KeyboardInterrupt:
        complain("interrupted; " + ("the same command resumes" if out else "with --out, a run can be resumed"))
        raise
    _show(evaluations)
    if out:
        say(f"Wrote {out / 'report.html'}, with results.json, the tables and the figures beside it")
    failures = [line for evaluation in evaluations for line in failure_lines(evaluation, 3)]
    for line in failures:
        complain(line)
    raise typer.Exit(1 if failures else 0)


def report(
    files: Annotated[list[Path], Argument(help="results.json files or their folders, and folders of training runs.")],
    out: Annotated[Path | None, Option(help="The folder to write to. Default: beside one file, else report.")] = None,
    pool: Annotated[bool, Option("--pool", help="Take rows of one name for that method's training seeds.")] = False,
) -> None:
    """Rebuild the report, the tables and the figures from results, and draw the learning curves of runs."""
    from uavwpt_agents.report import write_outputs
    from uavwpt_agents.report.plots import write_curves
    from uavwpt_agents.results import load_results, merge
    from uavwpt_agents.results.curves import read_curves

    of_runs = [file for file in files if file.is_dir() and not (file / "results.json").exists()]
    curves = read_curves(of_runs)
    paths = [file / "results.json" if file.is_dir() else file for file in files if file not in of_runs]
    if not paths:
        out = out or (files[0] if len(files) == 1 else Path("report"))
        with sole_use(out, "benchmark"), writing_into(out):
            write_curves(curves, out)
        say(f"Wrote {out / 'curve.png'}, and the same as PDF and CSV")
        return
    loaded = [evaluation for path in paths for evaluation in load_results(path)]
    evaluations = merge(loaded, pool)
    out = out or (paths[0].parent if len(paths) == 1 else Path("report"))
    is_rebuilt = not pool and [path.resolve() for path in paths] == [(out / "results.json").resolve()]
    with sole_use(out, "benchmark"):
        write_outputs(evaluations, out, is_rebuilt, curves)
    _show(evaluations)
    if _names_in(evaluations) - _names_in(loaded):
        say("Different results of one name are numbered. If they are one method's training seeds, add --pool")
    say(f"Wrote {out / 'report.html'}, with results.json, the tables and the figures beside it")


def _names_in(evaluations: list["Evaluation"]) -> set[str]:
    return {entry.name for evaluation in evaluations for entry in evaluation.entries}


@with_site_options
def replay(
    policy: Annotated[str | None, of_policies(f"{_POLICY} Default: a shipped agent, or sweep.")] = None,
    planner: Annotated[str | None, of_policies("A planner instead.")] = None,
    shared: Annotated[str | None, of_policies("A policy that flies each UAV of a fleet instead.")] = None,
    per_uav: Annotated[str | None, of_policies("Or one for each UAV, as a.zip,b.zip,c.zip.")] = None,
    wrappers: Wrappers = None,
    suite: Annotated[str | None, of_task(f"{_SUITE} Default: paper.")] = None,
    set_: Set = None,
    split: Split = "test",
    layout: Annotated[int, of_task("The layout's number, as in the report.")] = 0,
    scenario: Annotated[Path | None, of_task("Fly this file, not a layout.")] = None,
    out: Annotated[Path, of_run("The GIF to write.")] = Path("replay.gif"),
    steps: Steps = None,
    vecnormalize: Statistics = None,
    seed: Annotated[int, of_run("For policies that draw random numbers.")] = 0,
    *,
    site: SiteOptions,
) -> None:
    """Animate a policy beside the oracle."""
    from uavwpt_agents.benchmark.policies import Given
    from uavwpt_agents.benchmark.run import one_episode
    from uavwpt_agents.benchmark.suite import make_suite
    from uavwpt_agents.report.replay import write_replay
    from uavwpt_agents.results import table

    if out.suffix.lower() != ".gif":
        raise ValueError(f"--out must end in .gif, got {str(out)!r}")
    named = list(filter(None, [policy, planner, shared, per_uav]))
    if len(named) > 1:
        raise ValueError("give only one of --policy, --planner, --shared and --per-uav")
    (keywords, *_), swept = read_changes(set_, site.flags)
    if swept:
        raise ValueError(f"a replay is of one episode; give {swept} one value")
    own = own_scenarios([scenario] if scenario else [], site, suite, [keywords])
    whole_suite = make_suite(suite, own, None, steps, split, keywords)
    check_outputs(out)
    shown = whole_suite.part(whole("layout", layout, 0, len(whole_suite.layouts) - 1), 1)
    if not named:
        policy = _usual_policy(shown, is_own_site=bool(scenario))
    policies, planners, sharers, crews = ([text] if text else None for text in (policy, planner, shared, per_uav))
    given = Given(_by_name(policies), _by_name(planners), _by_name(sharers), _teams(crews), _by_row(wrappers))
    board, flights, best_flights = one_episode(shown, given._replace(vecnormalize=vecnormalize), seed)

    (entry,) = board.entries
    name = table.with_remarks(one_line(entry.name), table.marks_of(entry))
    share = table.digits(entry.worst)
    gap = f"score gap {board.score_gap:.1%}" if (board.score_gap or 0) > _VISIBLE_GAP else ""
    runs = [(f"{name}: score {share}", flights), (table.with_remarks("the best known flight", gap), best_flights)]
    write_replay(lambda: shown.begin(shown.layouts[0]), runs, out)
    for note in board.notes:
        complain(f"warning: {note.removeprefix('on layout 0 ')}")
    outcome = "has no score" if board.unscored else f"scores {share}"
    place = f"layout {layout}" if shown.name == shown.origin else f"layout {layout} of {shown.name}"
    say(table.with_remarks(f"Wrote {out}: {name} {outcome} on {place}", gap))


def _usual_policy(suite: "Suite", is_own_site: bool) -> str:
    if suite.task.hides and suite.task != BLIND_TASK:
        return "reinforce" if suite.base else "replan"
    if suite.task.fleet:
        return "reinforce" if suite.base else "split"
    general = {PLANE_TASK: "plane", BLIND_TASK: "blind"}
    if suite.task.batteries:
        return "tour"
    return general.get(suite.task, "ppo" if suite.base and not is_own_site and not suite.is_changed else "sweep")


def _files(text: str) -> list[str]:
    """The sources in a list with commas, with wildcards expanded."""
    if os.path.exists(text):
        return [text]
    found = []
    for part in text.split(","):
        matches = sorted(glob.glob(part)) if glob.has_magic(part) and not os.path.exists(part) else [part]
        if not matches:
            raise ValueError(f"no file matches {part!r}")
        found += matches
    return found


def _by_name(given: list[str] | None) -> dict[str, list[str]] | None:
    """Group NAME=SOURCE,SOURCE arguments. A repeat is no further seed."""
    groups: dict[str, list[str]] = {}
    for text in given or []:
        name, sources = _named(text)
        if name is None and "," in text and len(sources) > 1:
            raise ValueError(f"{text}: repeat the option to compare methods, or group one's seeds as NAME={text}")
        name = name or text
        groups[name] = list(dict.fromkeys([*groups.get(name, []), *sources]))
    return groups or None


def _teams(given: list[str] | None) -> dict[str, list[list[str]]] | None:
    """Teams under one name are its training seeds."""
    groups: dict[str, list[list[str]]] = {}
    for text in given or []:
        name, sources = _named(text)
        groups.setdefault(name or text, []).append(sources)
    return groups or None


def _by_row(given: list[str] | None) -> str | dict[str, str] | None:
    """The wrappers of all rows, or those of each by its name."""
    if not given:
        return None
    by_row = {name: source for name, _, source in (text.rpartition("=") for text in given)}
    if len(by_row) < len(given) or ("" in by_row and len(given) > 1):
        raise ValueError("give --wrappers module:function once, or --wrappers NAME=module:function once for each row")
    return by_row.get("", by_row)


def _named(text: str) -> tuple[str | None, list[str]]:
    """Both a name and a path may have an = in them."""
    cuts = [i for i, char in enumerate(text) if char == "="]
    on_disk = (i for i in (-1, *cuts) if all(os.path.exists(p) or glob.glob(p) for p in text[i + 1 :].split(",")))
    cut = next(on_disk, cuts[-1] if cuts else -1)
    return text[:cut] if cut > 0 else None, _files(text[cut + 1 :])
