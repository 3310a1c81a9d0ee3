"""The best flight that the environment's whole steps allow: the benchmark's `oracle` row."""

from collections.abc import Sequence

import numpy as np

from uavwpt_gym import Trajectory
from uavwpt_gym.core.points import to_points, to_positions
from uavwpt_gym.core.state import State
from uavwpt_gym.fleet import Fleet, fleet_of
from uavwpt_gym.runtime.actions import Command
from uavwpt_gym.runtime.episode import Episode
from uavwpt_gym.scenario import BaseScenario, earnings, gain_of
from uavwpt_gym.tasks import geometry_of
from uavwpt_oracle.engine import engine_for
from uavwpt_oracle.expert.choice import Expert, after, best_from
from uavwpt_oracle.lifetime.search import in_steps
from uavwpt_oracle.paper.successive import GAUSS, ascend
from uavwpt_oracle.problem import Flight, cautious, in_whole_steps, make_problem, problems_of, trajectories_of

_RTOL, _ITERATIONS = 2e-8, 40
_BOLDER, _WARIER = 0.6, 6.0  # factors on the curvature, after a step that gained and after one that lost
_BEAM = 12
_BATTERY_RTOL = 1e-3


def best_in_steps(fleet: Fleet, steps: int, discrete: bool, known: Sequence[Trajectory]) -> Sequence[Trajectory]:
    """There is a search in steps only for one UAV. More fly the best `known` flights."""
    best = known
    if len(fleet.members) == 1:
        best = [_best_for_one(fleet.members[0], steps, discrete, known[0])]
    if fleet.scenario.batteries is None or discrete:
        return best
    return _kept_alive(fleet, steps, [best, known])


def _kept_alive(fleet: Fleet, steps: int, plans: list[Sequence[Trajectory]]) -> Sequence[Trajectory]:
    """With batteries, a corner that the steps round off can cost a node its life."""
    problems, _ = problems_of(fleet, None, _BATTERY_RTOL)
    members = [in_whole_steps(problem, steps) for problem in problems]
    flights = [[Flight(one.times, to_points(one.positions)) for one in plan] for plan in plans]
    return trajectories_of(in_steps(members, flights))


def _best_for_one(scenario: BaseScenario, steps: int, discrete: bool, known: Trajectory) -> Trajectory:
    """With continuous control, the planner's flight or the `known` one is polished on the grid of steps.

    With discrete control, the moves are searched.
    """
    engine = engine_for(geometry_of(scenario))
    if discrete:
        return (_beam_search if engine.exact else _closed_loop)(scenario, steps, discrete)
    problem = cautious(make_problem(scenario, None, engine.default_rtol)[0])
    scenario = scenario.replace(tx_power=scenario.tx_power * (problem.gain / gain_of(scenario)))
    best = engine.plan(problem)
    times = np.linspace(0, scenario.duration, steps + 1)
    starts = [Trajectory(times, to_positions(np.interp(times, *best.flight)))]
    if earnings(scenario, starts[0]) < 0.98 * best.value:  # the steps are coarse, so planning again after each helps
        starts.append(_closed_loop(scenario, steps, discrete))
    if not engine.exact:
        starts.append(Trajectory(times, known.at(times)))
    start = to_points(max(starts, key=lambda flight: earnings(scenario, flight)).positions)
    return ascend(fleet_of(scenario), start[None], GAUSS, _RTOL, _ITERATIONS, _next_caution)[0]


def _next_caution(last: float, gained: bool) -> float:
    return last * (_BOLDER if gained else _WARIER)


def _closed_loop(scenario: BaseScenario, steps: int, discrete: bool) -> Trajectory:
    episode = Episode.of(fleet_of(scenario), steps)
    expert = Expert(episode.geometry, discrete, engine_for(geometry_of(scenario)).default_rtol)
    while episode.steps_left:
        episode.advance(Command([expert.velocity(episode.state)]))
    return episode.trajectories[0]


def _beam_search(scenario: BaseScenario, steps: int, discrete: bool) -> Trajectory:
    """Keep the sequences of moves after which continuous control could still make the most."""
    episode = Episode.of(fleet_of(scenario), steps)
    engine = engine_for(geometry_of(scenario))
    beam: list[tuple[State, list[complex]]] = [(episode.state, [])]
    while beam[0][0].uav.steps_left:
        options = {}
        for state, moves in beam:
            for move in episode.geometry.moves.values():
                new = after(episode.geometry, state, move)
                # The same moves in another order lead to the same state.
                options[tuple(f"{x:.9e}" for x in (new.uav.position + 1, *new.nodes.energy))] = new, [*moves, move]
        beam = sorted(options.values(), key=lambda option: -best_from(engine, option[0], engine.default_rtol))[:_BEAM]
    for move in beam[0][1]:
        episode.advance(Command([move]))
    return episode.trajectories[0]
