"""From the episodes' records to a scoreboard."""

import sys

import numpy as np

from uavwpt_agents.benchmark.episode import Attempt
from uavwpt_agents.benchmark.hindsight import nearest_optimum, paths_of, regrets
from uavwpt_agents.benchmark.sources import Policy
from uavwpt_agents.benchmark.suite import Suite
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
    notes += [f"on layout {layout} {best.remark}" for layout, best in enumerate(optima) if best.remark]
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


def _entry(runs: list[Run], suite: Suite, optima: list[Best]) -> Entry:
    policies, records = zip(*runs, strict=True)
    scores = np.array(
        [
            [0.0 if r.error else score(r.objective, best.upper_bound) for r, best in zip(run, optima, strict=True)]
            for run in records
        ]
    )
    if scores.max() > 1:
        layout = int(scores.max(axis=0).argmax())
        raise RuntimeError(
            f"{policies[0].name} beat the bound on layout {layout} of {suite.name}; please report this fault"
        )
    failures = [Failure(i, j, r.step, r.error) for i, run in enumerate(records) for j, r in enumerate(run) if r.error]
    order = np.argsort(scores, axis=None, kind="stable")
    examples = []
    for label, place in (("worst", order[0]), ("median", order[len(order) // 2]))[: len(order)]:
        run, number = divmod(int(place), len(optima))
        examples.append(_example(label, run, number, records[run][number], suite, optima[number]))
    return Entry(
        name=policies[0].name,
        sources=tuple(policy.source for policy in policies),
        run_scores=scores,
        decision_seconds=float(np.median([record.seconds for run in records for record in run])),
        failures=tuple(failures),
        examples=tuple(examples),
        sees_truth=suite.task.hides and any(policy.sees_truth for policy in policies),
        model_free=all(policy.model_free for policy in policies),
        decentralised=all(policy.decentralised for policy in policies),
    )


def _example(label: str, run: int, number: int, record: Attempt, suite: Suite, best: Best) -> Example:
    layout = suite.layouts[number]
    paths = paths_of(record, layout.site, suite.steps)
    optima = nearest_optimum(best, layout, paths)
    lost = regrets(record, suite.begin(layout), best.upper_bound)
    return Example(label, run, number, paths[0], optima[0], lost, paths[1:], optima[1:])
