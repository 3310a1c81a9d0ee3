"""The best flight that the environment's whole steps allow: the benchmark's `oracle` row."""

from collections.abc import Sequence

import numpy as np

from uavwpt_gym import Trajectory
from uavwpt_gym.core.points import to_points, to_positions
from uavwpt_gym.core.state import State
from uavwpt_gym.fleet import Fleet, fleet_of
from uavwpt_gym.runtime.actions import Command
from uavwpt_gym.runtime.episode import Episode
from uavwpt_gym.scenario import BaseScenario, chooser_of, earnings, gain_of
from uavwpt_gym.support.types import Indices
from uavwpt_gym.tasks import geometry_of
from uavwpt_oracle.engine import engine_for
from uavwpt_oracle.expert.choice import Expert, after, best_from
from uavwpt_oracle.lifetime.search import in_steps
from uavwpt_oracle.paper.schedules import for_a_beam
from uavwpt_oracle.paper.successive import GAUSS, ascend, bolder_or_warier
from uavwpt_oracle.problem import Flight, cautious, in_whole_steps, make_problem, problems_of, trajectories_of

_RTOL, _ITERATIONS = 2e-8, 40
_WIDTH = 12  # of the search over discrete moves
_FITTINGS = 3  # of a beam's choices to its path, and of the path to those choices
_SLIVER = 1e-6  # of a step. A plan's segment that overlaps it by less does not count
_BATTERY_RTOL, _BEAM_RTOL = 1e-3, 1e-5


def best_in_steps(fleet: Fleet, steps: int, discrete: bool, known: Sequence[Trajectory]) -> Sequence[Trajectory]:
    """There is a search in steps only for one UAV. More fly the best `known` flights."""
    if fleet.scenario.beam:
        return [_best_with_a_beam(fleet.members[0], steps, discrete, known[0])]
    best = known
    if len(fleet.members) == 1:
        best = [_best_for_one(fleet.members[0], steps, discrete, known[0])]
    if fleet.scenario.batteries is None or discrete:
        return best
    return _kept_alive(fleet, steps, [best, known])


def _kept_alive(fleet: Fleet, steps: int, plans: list[Sequence[Trajectory]]) -> Sequence[Trajectory]:
    """With batteries, a corner that the steps round off can cost a node its life."""
    problems, places = problems_of(fleet, None, _BATTERY_RTOL)
    members = [in_whole_steps(problem, steps) for problem in problems]
    flights = [[Flight(one.times, to_points(one.positions)) for one in plan] for plan in plans]
    return trajectories_of(in_steps(members, flights), places)


def _best_for_one(scenario: BaseScenario, steps: int, discrete: bool, known: Trajectory) -> Trajectory:
    """With continuous control, the planner's flight or the `known` one is polished on the grid of steps.

    With discrete control, the moves are searched.
    """
    engine = engine_for(geometry_of(scenario))
    if discrete:
        return (_search_moves if engine.exact else _closed_loop)(scenario, steps, discrete)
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
    return ascend(fleet_of(scenario), start[None], GAUSS, _RTOL, _ITERATIONS, bolder_or_warier)[0]


def _best_with_a_beam(scenario: BaseScenario, steps: int, discrete: bool, known: Trajectory) -> Trajectory:
    """Whole steps give some nodes too much. Moving the path then evens that out."""
    if discrete:
        return Trajectory(known.times, known.positions)
    chooser = chooser_of(scenario)
    times = np.linspace(0, scenario.duration, steps + 1)
    points = to_points(known.at(times))
    found = []
    for _ in range(_FITTINGS):
        served = chooser.serve_whole_steps(times, points)
        scheduler = for_a_beam(scenario, served=served)
        (path,) = ascend(fleet_of(scenario), points[None], GAUSS, _BEAM_RTOL, _ITERATIONS, bolder_or_warier, scheduler)
        found.append(Trajectory(times, path.positions, served))
        points = to_points(path.positions)
    return max(found, key=lambda flight: earnings(scenario, flight))


def served_in_steps(scenario: BaseScenario, plan: Trajectory, steps: int, discrete: bool) -> list[int]:
    """The node for each action of a UAV that follows a plan, as a place in the observation."""
    episode = Episode.of(fleet_of(scenario), steps)
    for _, (target,) in episode.waypoints([plan]):
        episode.advance(Command([episode.geometry.towards(episode.uavs[0], target, discrete)], served=0))
    (path,) = episode.trajectories
    if plan.served is None:
        served = chooser_of(scenario).serve_whole_steps(path.times, to_points(path.positions))
    else:
        served = _as_planned(scenario, plan, path)
    at_the_launch = [0] * (len(episode.commands) - steps)
    return [*at_the_launch, *np.argsort(list(episode.nodes.order))[served].tolist()]


def _as_planned(scenario: BaseScenario, plan: Trajectory, path: Trajectory) -> Indices:
    """Each step takes a node that the plan serves in it: in turn by their shares, or the best of them.

    The first way can lose by rounding, and the second can mend a poor plan. The one nearer the plan's value counts.
    """
    own_seconds = np.diff(plan.times) * (plan.served == np.arange(len(scenario.nodes))[:, None])
    so_far = [np.interp(path.times, plan.times, np.r_[0.0, np.cumsum(seconds)]) for seconds in own_seconds]
    shares = np.diff(so_far) / np.diff(path.times)
    owed = np.zeros(len(shares))
    in_turn = []
    for of_a_step in shares.T:
        owed += of_a_step
        in_turn.append(np.where(of_a_step > _SLIVER, owed, -np.inf).argmax())
        owed[in_turn[-1]] -= 1
    best = chooser_of(scenario).serve_whole_steps(path.times, to_points(path.positions), shares > _SLIVER)
    planned = earnings(scenario, plan)

    def error(served: Indices) -> float:
        return abs(earnings(scenario, Trajectory(path.times, path.positions, served)) - planned)

    return min(np.array(in_turn), best, key=error)


def _closed_loop(scenario: BaseScenario, steps: int, discrete: bool) -> Trajectory:
    episode = Episode.of(fleet_of(scenario), steps)
    expert = Expert(episode.geometry, discrete, engine_for(geometry_of(scenario)).default_rtol)
    while episode.steps_left:
        episode.advance(Command([expert.velocity(episode.state)]))
    return episode.trajectories[0]


def _search_moves(scenario: BaseScenario, steps: int, discrete: bool) -> Trajectory:
    """Keep the sequences of moves after which continuous control could still make the most."""
    episode = Episode.of(fleet_of(scenario), steps)
    engine = engine_for(geometry_of(scenario))
    kept: list[tuple[State, list[complex]]] = [(episode.state, [])]
    while kept[0][0].uav.steps_left:
        options = {}
        for state, moves in kept:
            for move in episode.geometry.moves.values():
                new = after(episode.geometry, state, move)
                # The same moves in another order lead to the same state.
                options[tuple(f"{x:.9e}" for x in (new.uav.position + 1, *new.nodes.energy))] = new, [*moves, move]
        kept = sorted(options.values(), key=lambda option: -best_from(engine, option[0], engine.default_rtol))[:_WIDTH]
    for move in kept[0][1]:
        episode.advance(Command([move]))
    return episode.trajectories[0]
