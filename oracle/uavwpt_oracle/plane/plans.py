"""The best plan for one UAV in the plane, by whichever planners suit the site."""

import numpy as np

from uavwpt_gym.core.points import Points
from uavwpt_gym.core.radio import LINEAR
from uavwpt_gym.core.state import is_fixed
from uavwpt_gym.support.types import Array, Indices
from uavwpt_oracle.limit import SECOND, Limit, with_a_bar
from uavwpt_oracle.plane.planning import planner
from uavwpt_oracle.plane.planning.drafts import ROUGH, Draft, best_hovers, improved, rest_of, shared_out, through
from uavwpt_oracle.plane.planning.flights import (
    Polyline,
    energy_along,
    flown,
    flying_time,
    hovering_work,
    localised,
    passing_work,
)
from uavwpt_oracle.plane.planning.tours import short_tours
from uavwpt_oracle.problem import Outcome, Problem, best_of, cautious

_INSIDE = 1e-4  # of the radio power, so that the planner, which is cautious too, sees these points as within reach

_STRETCH = 24  # stops
_SWEEPS = 4
_TIGHT = 0.8  # of T. Where the tour takes more, a route that leaves nodes out is tried too
_PASSES = 4  # over a flight's legs, to share out its time and to know what it earns
_OVERRUN = 0.1 * SECOND  # by which a first flight may exceed the limit


def best_plan(problem: Problem, guess: Outcome | None, limit: Limit, show_progress: bool = False) -> Outcome:
    if problem.beam:
        from uavwpt_oracle.plane.planning import beam  # late, so that other plans need not wait for SciPy

        best = beam.plan(problem, limit)
        if best.value > 0:
            return best
        for_all = best_plan(problem._replace(beam=False), None, limit)  # whose path may reach every node
        return beam.refine(problem, for_all.flight.points, limit)
    is_linear = problem.curve[0] == LINEAR
    first_share = limit.share(0.7)  # the rest is for a second plan, through the speed-free points
    tours_all_nodes = affordable_stops(problem, first_share) >= len(problem.nodes)
    own_limit = first_share if tours_all_nodes and not is_linear else limit
    if len(problem.nodes) <= planner.MAX_NODES:
        best = planner.plan(problem, guess, own_limit)
    else:
        best = plan_in_pieces(problem, own_limit, show_progress)
    if is_linear or guess is not None or limit.reached:
        return best
    return best_of([best, _by_speed_free_points(problem, limit)])


def _by_speed_free_points(problem: Problem, limit: Limit) -> Outcome:
    """The best places to hover can lie on the edge of a node's reach, to which no slope leads."""
    from uavwpt_oracle.plane.speed_free import speed_free_prices  # late, so that other plans need not wait for SciPy

    local, origin = localised(cautious(problem, _INSIDE))
    stops = origin + speed_free_prices(local, limit.share(0.4)).points
    if not len(stops):
        stops = problem.nodes["point"]
    is_small = max(len(stops), len(problem.nodes)) <= planner.MAX_NODES
    return (planner.plan_through if is_small else toured)(problem, stops, limit)


def plan_in_pieces(problem: Problem, limit: Limit, show_progress: bool) -> Outcome:
    """For a large site: one short tour, improved a stretch at a time, with its hover times shared out anew."""
    nodes = problem.nodes["point"]
    if affordable_stops(problem, limit) < len(nodes):
        return toured(problem, nodes, limit)
    order = short_tours(nodes, problem.start, problem.end, 1, limit.share(0.2))[0]
    line = through(problem, nodes[order])
    flying = flying_time(problem, line.points)
    round_work = _PASSES * passing_work(problem, len(nodes))
    found = []
    sweeps = range(_SWEEPS + 1 if flying < problem.duration else 1)
    for sweep in with_a_bar(sweeps, f"Planning for {len(nodes):,} nodes") if show_progress else sweeps:
        if sweep > 0:
            if limit.leaving(round_work).reached:
                break
            line = _swept(problem, line, order, sweep % 2 * _STRETCH // 2, limit.leaving(round_work).share(0.7))
        (line,) = best_hovers([problem], [line], limit.share(0.5)).lines
        found.append(flown([problem], [line]))
        limit.spend(round_work)
    if flying > _TIGHT * problem.duration and not limit.reached:
        sample = problem._replace(nodes=problem.nodes[_spread_sample(nodes, planner.MAX_NODES)])
        shortcut = rest_of(planner.plan(sample, None, limit.share(0.8)).flight, problem)
        found.append(shared_out([problem], flown([problem], [shortcut]), limit))
    return best_of(found)


def toured(problem: Problem, stops: Points, limit: Limit) -> Outcome:
    """A short tour of as many of the stops as the limit allows, with the best hover times."""
    affordable = affordable_stops(problem, limit)
    if affordable < len(stops):
        stops = stops[_spread_sample(stops, int(affordable) + 1)]
    order = short_tours(stops, problem.start, problem.end, 1, limit.share(0.2))[0]
    limit.spend(_PASSES * passing_work(problem, len(stops)))
    return flown([problem], best_hovers([problem], [through(problem, stops[order])], limit.share(0.5)).lines)


def affordable_stops(problem: Problem, limit: Limit) -> float:
    """With more, even working out what the tour earns would take too long."""
    one_pass = passing_work(problem, 1) + hovering_work(problem, 1)
    return (limit.work_left + _OVERRUN) / (2 * one_pass)  # one shares the time out, and one finds the energy


def _energy_of(problem: Problem, line: Polyline) -> Array:
    legs = np.r_[0.0, np.abs(np.diff(line.points))] / problem.speed
    return energy_along(problem, np.cumsum(np.c_[legs, line.hovers]), line.points.repeat(2))


def _swept(problem: Problem, line: Polyline, order: Indices, offset: int, limit: Limit) -> Polyline:
    """Each stretch keeps its time and its neighbours, and does the best for its own nodes."""
    points = line.points.copy()
    hovers = line.hovers.copy()
    energy = _energy_of(problem, line) + problem.nodes["held"]
    shift = int(is_fixed(problem.start))
    for first in range(-offset, len(order), _STRETCH):
        if limit.reached:
            break
        stops = slice(max(first, 0), min(first + _STRETCH, len(order)))
        has_before = stops.start + shift > 0
        has_after = stops.stop + shift < len(points)
        part = slice(stops.start + shift - has_before, stops.stop + shift + has_after)
        old = Polyline(points[part].copy(), hovers[part].copy())
        old_energy = _energy_of(problem, old)
        own = problem.nodes[order[stops]]
        own["held"] = np.maximum(energy - old_energy, 0)[order[stops]]
        piece = problem._replace(
            nodes=own,
            duration=flying_time(problem, old.points) + old.hovers.sum(),
            start=old.points[0] if has_before else complex(np.nan),
            end=old.points[-1] if has_after else complex(np.nan),
        )
        if piece.duration > 0:
            (new,) = improved([piece], Draft([old]), ROUGH, limit).lines
            points[part], hovers[part] = new
            energy += _energy_of(problem, new) - old_energy
    return Polyline(points, hovers)


def _spread_sample(points: Points, count: int) -> Indices:
    """Of points that lie far from one another."""
    chosen = [int(np.abs(points - points.mean()).argmax())]
    distances = np.full(len(points), np.inf)
    while len(chosen) < count:
        distances = np.minimum(distances, np.abs(points - points[chosen[-1]]))
        chosen.append(int(distances.argmax()))
    return np.unique(chosen)
