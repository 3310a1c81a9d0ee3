"""`evaluate`: score policies and planners against the optimum."""

import dataclasses
import sys
import warnings
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from uavwpt_agents import runner
from uavwpt_agents.arena import Arena, make_arena
from uavwpt_agents.contestants import Contestant, gather, line_up
from uavwpt_agents.flights import Flight
from uavwpt_agents.hindsight import nearest_optimum, retrace
from uavwpt_agents.journal import Journal, files_opened, fingerprint, surroundings
from uavwpt_agents.progress import progress_bar
from uavwpt_agents.report import write_outputs
from uavwpt_agents.results import Entry, Evaluation, Example, Failure
from uavwpt_agents.versions import versions
from uavwpt_gym._checks import whole
from uavwpt_gym._types import FilePath
from uavwpt_oracle import Solution, solve
from uavwpt_oracle.paper import NotCovered
from uavwpt_oracle.solution import score
from uavwpt_oracle.solver import check_jobs, why_zero


def evaluate(
    policy: Any = None,
    suite: str | None = None,
    *,
    planner: Any = None,
    baselines: bool = False,
    scenarios: Any = None,
    layouts: int | None = None,
    steps: int | None = None,
    vecnormalize: FilePath | None = None,
    seed: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    out: FilePath | None = None,
    progress: bool = False,
) -> Evaluation:
    """Fly each contestant on each layout, and divide its objective by the oracle's upper bound.

    An episode in which a contestant fails scores 0; it is listed in `Entry.failures`, with a warning.

    Args:
        policy: a function of the observation, an object with `predict`, a class of either, a built-in name,
            "module:attribute", or the path of an agent or a Stable-Baselines3 zip (which can run code when
            loaded). A list holds one method's training seeds; a dict holds several methods by name.
        suite: a suite's name (default "paper"), or the id of a variant that another project registered.
        planner: like `policy`, for functions from a Scenario to a Trajectory.
        baselines: add every built-in contestant. That is the default when no contestant is given.
        scenarios: your own scenarios or their files, in place of the suite's layouts.
        layouts: use only this many.
        steps: moves in an episode. The default is the suite's, or with no suite, enough for the scenarios.
        vecnormalize: the statistics of a zip, if they do not lie beside it.
        seed: for policies that draw random numbers.
        jobs: worker processes; -1 for all cores.
        scheduler: the address of a Dask scheduler to run on instead.
        out: a folder for the results, the tables and the report. An interrupted run resumes from it.
        progress: show a progress bar.
    """
    arena = make_arena(suite, scenarios, layouts, steps)
    folder = None if out is None else Path(out)
    given = {"policy": policy, "planner": planner, "baselines": baselines, "vecnormalize": vecnormalize}
    (evaluation,) = benchmark([arena], folder, seed=seed, jobs=jobs, scheduler=scheduler, progress=progress, **given)
    for line in failure_lines(evaluation, 1):
        warnings.warn(line, stacklevel=2)
    return evaluation


def benchmark(
    arenas: list[Arena],
    out: Path | None,
    *,
    policy: Any,
    planner: Any,
    baselines: bool,
    vecnormalize: FilePath | None,
    seed: int,
    jobs: int,
    scheduler: str | None,
    progress: bool,
) -> list[Evaluation]:
    """`evaluate` on several arenas at once."""
    seed, jobs = whole("seed", seed, 0), check_jobs(jobs)
    if out is not None:
        out.mkdir(parents=True, exist_ok=True)  # fail now, not after the run
    with files_opened() if out else nullcontext(set[str]()) as opened:
        fields = [_field(arena, policy, planner, baselines, vecnormalize) for arena in arenas]
    optima = [[solve(scenario) for scenario in arena.scenarios] for arena in arenas]
    pairs = [(arena, contestant) for arena, field in zip(arenas, fields, strict=True) for contestant in field]
    prints = _fingerprints(pairs, seed, opened) if out else [""] * len(pairs)
    plans = [
        {f"{prints[i]}-{i}-{batch.first}": batch for batch in runner.batches(contestant, arena, seed)}
        for i, (arena, contestant) in enumerate(pairs)
    ]
    journal = None if out is None else Journal(out)
    with progress_bar("Scoring", sum(len(arena.scenarios) for arena, _ in pairs), progress) as bar:
        done = runner.run(
            {key: batch for plan in plans for key, batch in plan.items()}, jobs, scheduler, journal, bar.advance
        )
    flown = iter([[flight for key in plan for flight in done[key]] for plan in plans])
    evaluations = [
        _scoreboard(arena, best, [(contestant, next(flown)) for contestant in field], seed)
        for arena, best, field in zip(arenas, optima, fields, strict=True)
    ]
    if out is not None and journal is not None:
        write_outputs(evaluations, out)
        journal.clear()
    return evaluations


def _field(arena: Arena, policy: Any, planner: Any, baselines: bool, vecnormalize: FilePath | None) -> list[Contestant]:
    policies, planners = gather(policy, arena, False, vecnormalize), gather(planner, arena, True)
    if shared := {one.name for one in policies} & {one.name for one in planners}:
        raise ValueError(f"a policy and a planner are both named {shared.pop()!r}; give them different names")
    field = policies + planners
    if baselines or not field:
        taken = {one.name: one.source for one in field}
        for one in gather({name: name for name in line_up(arena)}, arena):
            if taken.get(one.name) != one.source:
                field.append(dataclasses.replace(one, name=f"{one.name} (built in)") if one.name in taken else one)
    return field


def _fingerprints(pairs: list[tuple[Arena, Contestant]], seed: int, opened: set[str]) -> list[str]:
    """What must be unchanged for saved flights to count: the policy, the code and files that it reads, the
    layouts and the seed. As a last guard, so must its flight on the first layout."""
    packed = [fingerprint(contestant.load, contestant.planner, repr(arena), seed) for arena, contestant in pairs]
    with files_opened() as later:
        probes = [runner.fly_batch(runner.batches(one, arena, seed, 1)[0])[0].positions for arena, one in pairs]
    common = surroundings(opened | later)
    return [fingerprint(own, probe, common) for own, probe in zip(packed, probes, strict=True)]


def _scoreboard(
    arena: Arena, optima: list[Solution], flown: list[tuple[Contestant, list[Flight]]], seed: int
) -> Evaluation:
    entries, notes = [], []
    for name in dict.fromkeys(contestant.name for contestant, _ in flown):
        sources, runs = zip(*((one.source, flights) for one, flights in flown if one.name == name), strict=True)
        if refusal := next((flight.error for run in runs for flight in run if not flight.covered), None):
            notes.append(f"{name} is left out: {str(refusal).removeprefix('NotCovered: ').removesuffix('; use solve')}")
        else:
            entries.append(_entry(name, sources, runs, optima, arena.steps))
    if not entries:
        raise NotCovered(notes[0])
    for layout, best in enumerate(optima):
        if best.upper_bound == 0:
            notes.append(f"on layout {layout} the optimum is 0, so every flight scores 1: {why_zero(best)}")
    bounds = np.array([best.upper_bound for best in optima])
    used = versions(*(["torch", "stable-baselines3"] if "torch" in sys.modules else []))
    return Evaluation(
        arena.name, arena.steps, arena.control, seed, arena.scenarios, bounds, tuple(entries), tuple(notes), used
    )


def _entry(
    name: str, sources: tuple[str, ...], runs: tuple[list[Flight], ...], optima: list[Solution], steps: int
) -> Entry:
    scores = np.array(
        [
            [0.0 if f.error else score(f.objective, best.upper_bound) for f, best in zip(run, optima, strict=True)]
            for run in runs
        ]
    )
    failures = [Failure(r, i, f.step, f.error) for r, run in enumerate(runs) for i, f in enumerate(run) if f.error]
    order = np.argsort(scores, axis=None, kind="stable")
    examples = []
    for label, place in (("worst", order[0]), ("median", order[len(order) // 2]))[: len(order)]:
        run, layout = divmod(int(place), len(optima))
        path, regret = retrace(optima[layout], runs[run][layout], steps)
        examples.append(Example(label, run, layout, path, nearest_optimum(optima[layout], path), regret))
    seconds = float(np.median([flight.seconds for run in runs for flight in run]))
    return Entry(name, sources, scores, seconds, tuple(failures), tuple(examples))


def failure_lines(evaluation: Evaluation, most: int) -> list[str]:
    """Up to `most` lines for each method that failed."""
    return [
        f"{entry.name} failed on {evaluation.suite}, layout {failure.layout}, step {failure.step} "
        f"({number} of {len(entry.failures)} failures, each scored 0): {failure.error}"
        for entry in evaluation.entries
        for number, failure in enumerate(entry.failures[:most], 1)
    ]
