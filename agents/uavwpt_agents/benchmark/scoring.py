"""From the episodes' records to a scoreboard."""

import uuid
from collections.abc import Sequence

import numpy as np

from uavwpt_agents.benchmark.episode import Attempt
from uavwpt_agents.benchmark.policies import Policy
from uavwpt_agents.benchmark.runner import Run
from uavwpt_agents.benchmark.suite import Suite
from uavwpt_agents.benchmark.variants import CHANGES_ACTIONS
from uavwpt_agents.frozen import Best, Layout
from uavwpt_agents.results import Entry, Evaluation, Example, Failure
from uavwpt_agents.support.repeatable import versions
from uavwpt_gym import Trajectory
from uavwpt_gym.runtime.episode import Episode
from uavwpt_gym.scenario import BaseScenario
from uavwpt_gym.support.types import Array
from uavwpt_oracle.engine import engine_for
from uavwpt_oracle.expert.choice import best_possible
from uavwpt_oracle.paper import NotCovered
from uavwpt_oracle.solution import score

_CLOSED = 1.001e-6  # a gap that no table shows

Flights = tuple[Trajectory, ...]  # one for each UAV


def scoreboard(suite: Suite, all_runs: list[Run], seed: int) -> Evaluation:
    """Each of the suite's layouts has its `best`."""
    optima = [layout.best for layout in suite.layouts if layout.best]
    with_regrets = any(policy.built_in == "oracle" for policy, _ in all_runs)  # else the solver need not be compiled
    entries = []
    notes = []
    for name in dict.fromkeys(policy.name for policy, _ in all_runs):
        runs = [run for run in all_runs if run[0].name == name]
        records = [record for _, records in runs for record in records]
        refusal = next((record.error for record in records if not record.covered), None)
        if refusal:
            notes.append(f"{name} is left out: {refusal}")
        else:
            entries.append(_entry(runs, suite, optima, with_regrets))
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
        versions=versions(),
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
    return bool(policy.behind) or own_observation or suite.findings.own_dynamics == CHANGES_ACTIONS


def _entry(runs: list[Run], suite: Suite, optima: list[Best], with_regrets: bool) -> Entry:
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
        record, layout = records[run][number], suite.layouts[number]
        own, best = beside_the_best(record, layout)
        lost = _regrets(record, suite.begin(layout), bounds[number]) if with_regrets else np.empty(0)
        examples.append(Example(label, run, number, own[0], best[0], lost, own[1:], best[1:]))
    sees_truth = any(policy.sees_truth for policy in policies)
    may_see_truth = not sees_truth and any(_may_see_truth(*run, suite) for run in runs)
    return Entry(
        name=policies[0].name,
        sources=tuple(policy.full_source for policy in policies),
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
        costs=_costs(records),
        training_steps=tuple(policy.training_steps for policy in policies),
    )


def _costs(runs: Sequence[list[Attempt]]) -> Array | None:
    """A failed episode's is unknown. One that was never told any cost nothing, if another was."""
    if all(record.error or record.cost is None for run in runs for record in run):
        return None
    return np.array([[np.nan if record.error else record.cost or 0.0 for record in run] for run in runs])


def beside_the_best(record: Attempt, layout: Layout) -> tuple[Flights, Flights]:
    """An episode's flights, and the best known ones."""
    assert layout.best is not None
    own = tuple(Trajectory(**flight) for flight in record.flights)
    return own, tuple(map(_nearer_way, layout.best.flights, layout.fleet.members, own))


def _nearer_way(forwards: Trajectory, scenario: BaseScenario, path: Trajectory) -> Trajectory:
    """The flight is flown backwards where that earns the same, and lies nearer to the path."""
    if scenario.start != scenario.end or scenario.batteries is not None:
        return forwards
    served = None if forwards.served is None else forwards.served[::-1]
    backwards = Trajectory(forwards.duration - forwards.times[::-1], forwards.positions[::-1], served)
    return min(forwards, backwards, key=lambda flight: np.abs(flight.at(path.times) - path.positions).sum())


def _regrets(record: Attempt, episode: Episode, bound: float) -> Array:
    """The score that each action lost, from flying the record again in a new episode of its layout.

    An episode that fails or is cut short then loses all that was left. It takes the exact optimum from each state,
    so there are none in the plane, with a beam, or for several UAVs.
    """
    engine = engine_for(episode.geometry)
    if not engine.exact or len(episode.uavs) > 1 or episode.task.beam:
        return np.empty(0)
    possible = [1.0]
    for command in record.commands:
        episode.advance(command)
        possible.append(score(best_possible(episode, engine.default_rtol), bound))
    if record.error or episode.steps_left:
        possible.append(0.0 if record.error else score(record.objective, bound))
    return np.clip(-np.diff(possible), -1, 1)
