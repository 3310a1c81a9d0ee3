"""From the episodes' records to a scoreboard."""

import sys
import uuid

import numpy as np

from uavwpt_agents.benchmark.episode import Attempt
from uavwpt_agents.benchmark.hindsight import nearest_optimum, paths_of, regrets
from uavwpt_agents.benchmark.sources import Policy
from uavwpt_agents.benchmark.suite import Suite
from uavwpt_agents.benchmark.variants import CHANGES_ACTIONS
from uavwpt_agents.frozen import Best
from uavwpt_agents.results import Entry, Evaluation, Example, Failure
from uavwpt_agents.support.versions import versions
from uavwpt_oracle.engines import engine_for
from uavwpt_oracle.paper import NotCovered
from uavwpt_oracle.solution import score

_CLOSED = 1.001e-6  # a gap that no table shows
Run = tuple[Policy, list[Attempt]]  # one training seed on all layouts


def scoreboard(suite: Suite, all_runs: list[Run], seed: int) -> Evaluation:
    """Each of the suite's layouts has its `best`."""
    optima = [layout.best for layout in suite.layouts if layout.best]
    entries = []
    notes = []
    for name in dict.fromkeys(policy.name for policy, _ in all_runs):
        runs = [run for run in all_runs if run[0].name == name]
        records = [record for _, records in runs for record in records]
        refusal = next((record.error for record in records if not record.covered), None)
        if refusal:
            notes.append(f"{name} is left out: {refusal}")
        else:
            entries.append(_entry(runs, suite, optima))
            notes += [f"{name} {remark}" for record in records for remark in record.remarks]
    if not entries:
        raise NotCovered(notes[0])
    notes += suite.findings.notes
    notes += [note for policy, _ in all_runs for note in policy.notes]
    notes += _notes_on_bounds(optima)
    if any(policy.plans_ahead and record.own_observation for policy, records in all_runs for record in records):
        notes.append("planners are given the map itself, and not this variant's observation")
    closed = all(best.upper_bound <= best.value * (1 + _CLOSED) for best in optima)
    exact = engine_for(suite.task.geometry).exact and closed
    return Evaluation(
        suite=suite.name,
        steps=suite.steps,
        control=suite.control,
        seed=seed,
        scenarios=tuple(layout.scenario for layout in suite.layouts),
        upper_bounds=np.array([best.upper_bound for best in optima]),
        entries=tuple(entries),
        notes=tuple(dict.fromkeys(notes)),
        versions=versions("torch", "stable-baselines3") if "torch" in sys.modules else versions(),
        best_known=None if exact else np.array([best.value for best in optima]),
        task=suite.describe(),
    )


def _notes_on_bounds(optima: list[Best]) -> list[str]:
    """One for all the optima of 0, and one for all the open gaps."""
    alike: dict[str, list[int]] = {}
    for layout, best in enumerate(optima):
        if best.remark:
            fact = "The optimum is 0" if best.upper_bound == 0 else "The gap is open"
            alike.setdefault(fact, []).append(layout)
    notes = []
    for fact, (first, *others) in alike.items():
        more = f". {fact} on {len(others) + 1} layouts in all" if others else ""
        notes.append(f"on layout {first} {optima[first].remark}{more}")
    return notes


def _may_see_truth(policy: Policy, records: list[Attempt], suite: Suite) -> bool:
    """Whether code that can read the environment stood between it and the episode."""
    takes_the_observation = policy.source != "built in" and not policy.planner
    own_observation = takes_the_observation and any(record.own_observation for record in records)
    return own_observation or suite.findings.own_dynamics == CHANGES_ACTIONS


def _entry(runs: list[Run], suite: Suite, optima: list[Best]) -> Entry:
    policies, records = zip(*runs, strict=True)
    bounds = [best.upper_bound for best in optima]
    scores = np.array([list(map(score, (record.objective for record in run), bounds)) for run in records])
    beaten = np.flatnonzero((scores > 1).any(axis=0))
    if beaten.size:
        raise RuntimeError(
            f"{policies[0].name} beat the bound on layout {beaten[0]} of {suite.name}; please report this fault"
        )
    failures = [Failure(i, j, r.step, r.error) for i, run in enumerate(records) for j, r in enumerate(run) if r.error]
    order = np.argsort(scores, axis=None, kind="stable")[: np.count_nonzero(~np.isnan(scores))]
    examples = []
    for label, rank in (("worst", 0), ("median", len(order) // 2))[: len(order)]:
        run, number = divmod(int(order[rank]), len(optima))
        examples.append(_example(label, run, number, records[run][number], suite, optima[number]))
    sees_truth = any(policy.sees_truth for policy in policies)
    may_see_truth = not sees_truth and any(_may_see_truth(*run, suite) for run in runs)
    return Entry(
        name=policies[0].name,
        sources=tuple(policy.source for policy in policies),
        run_scores=scores,
        decision_seconds=float(np.median([record.seconds for run in records for record in run])),
        failures=tuple(failures),
        examples=tuple(examples),
        sees_truth=suite.task.hides and sees_truth,
        model_free=all(policy.model_free for policy in policies),
        decentralised=all(policy.decentralised for policy in policies),
        may_see_truth=suite.task.hides and may_see_truth,
        unfinished=any(policy.unfinished for policy in policies),
        run_ids=tuple(policy.digest or uuid.uuid4().hex for policy in policies),
    )


def _example(label: str, run: int, number: int, record: Attempt, suite: Suite, best: Best) -> Example:
    layout = suite.layouts[number]
    paths = paths_of(record, layout.site, suite.steps)
    optima = nearest_optimum(best, layout, paths)
    lost = regrets(record, suite.begin(layout), best.upper_bound)
    return Example(label, run, number, paths[0], optima[0], lost, paths[1:], optima[1:])
