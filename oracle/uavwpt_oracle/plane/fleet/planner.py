"""Plans a fleet in the plane: good routes, judged with hovers right above the nodes, and then improved together."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from uavwpt_gym.core.radio import LINEAR
from uavwpt_oracle.floor import above_floor
from uavwpt_oracle.limit import SECOND, Limit
from uavwpt_oracle.plane.fleet.routes import Routes, candidate_routes, handovers, random_changes
from uavwpt_oracle.plane.planning.drafts import ROUGH, Draft, draft_of, finished, improved, refine, rest_of, through
from uavwpt_oracle.plane.planning.flights import Polyline, energy_along, fitted, flown
from uavwpt_oracle.plane.planning.hovers import best_hovers
from uavwpt_oracle.plane.planning.planner import needy_nodes, with_ideal_harvester
from uavwpt_oracle.plane.plans import best_plan
from uavwpt_oracle.problem import Members, Outcome, best_of

_SEARCHED = 4
_JUDGING_WORK = 3 * SECOND
_ROUGH_WORK = 0.6 * SECOND  # for the ascent from the best routes
_CLIMBING_WORK = 1.5 * SECOND
_LONG_SHOT_WORK = 1.0 * SECOND  # for the routes that seem worse
_TURNS_WORK = 3 * SECOND  # for the UAVs to plan again, one after another
_PATIENCE = 12  # changes in a row that gain nothing, for each node
_MOST_VERTICES = 200  # of the UAVs' own plans, up to which they are improved together


class _Judged(NamedTuple):
    routes: Routes
    draft: Draft


def plan_fleet(members: Members, limit: Limit) -> Outcome:
    """It stops improving at the limit."""
    problem = members[0]
    is_linear = problem.curve[0] == LINEAR
    found = [_by_routes(members, limit.share(0.8 if is_linear and not problem.nodes["held"].any() else 0.4))]
    needy = needy_nodes(problem, found[0])
    simpler = members
    if needy.any() and not needy.all():
        simpler = [member._replace(nodes=problem.nodes[needy]) for member in members]
        found += _as_if(members, simpler, limit.share(0.6))
    if not is_linear:  # a node out of reach gives no slope to follow
        found += _as_if(members, list(map(with_ideal_harvester, simpler)), limit.share(0.6))
        found += _apart(members, best_of(found), limit.share(0.6))
    if not limit.reached:
        found += _each_alone(members, limit if is_linear else limit.share(0.6))
    if not is_linear:
        found.append(_in_turn(members, best_of(found), limit.at_most(_TURNS_WORK)))
    return best_of(found)


def _as_if(members: Members, simpler: Members, limit: Limit) -> list[Outcome]:
    """The plan for a simpler problem, improved for the true one."""
    if limit.reached:
        return []
    draft = draft_of(members, _by_routes(simpler, limit.share(0.7)))
    return [flown(members, draft.lines), refine(members, draft, limit)]


def _by_routes(members: Members, limit: Limit) -> Outcome:
    first, *others = candidate_routes(members, limit.share(0.2))
    judging = limit.share(0.3).at_most(_JUDGING_WORK)
    judged = [_by_hovering(members, first, judging)]
    judged += [_by_hovering(members, routes, judging) for routes in others if not judging.reached]
    for one in _best(judged)[:_SEARCHED]:
        judged += _handed_over(members, one, limit.share(0.2))

    leader, *rivals = _best(judged)
    ascending = limit.share(0.3).at_most(_ROUGH_WORK)
    ascended = [_ascended(members, leader, limit.share(0.5))]
    ascended += [_ascended(members, one, ascending) for one in rivals if not ascending.reached]
    ascended += _climbed(members, _best(ascended)[0], limit.share(0.5).at_most(_CLIMBING_WORK))
    found = [*finished(members, [one.draft for one in ascended], limit), flown(members, leader.draft.lines)]

    # A rough ascent can stall on a plateau. On a small site there is time for a second look.
    again = limit.share(0.5).at_most(_LONG_SHOT_WORK)
    found += [finished(members, [one.draft], again)[0] for one in _best(ascended)[1:] if not again.reached]
    return best_of(found)


def _each_alone(members: Members, limit: Limit) -> list[Outcome]:
    """Each UAV flies as if it were the only one, and then all are improved together."""
    trips = {str((member.start, member.end)): member for member in members}
    plans: dict[str, Outcome] = {}
    for trip, member in trips.items():
        if limit.reached:
            return []
        plans[trip] = best_plan(member, None, limit.share(0.8 / (len(trips) - len(plans))))
    lines = [rest_of(plans[str((member.start, member.end))].flight, member) for member in members]
    found = [flown(members, lines)]
    if sum(len(line.points) for line in lines) <= _MOST_VERTICES and not limit.reached:
        found.append(refine(members, Draft(lines), limit))
    return found


def _apart(members: Members, best: Outcome, limit: Limit) -> list[Outcome]:
    """Each UAV plans afresh for the nodes that it gives the most, and then all are improved together."""
    givers = np.argmax([energy_along(members[0], *flight) for flight in best.flights], axis=0)
    lines = list(draft_of(members, best).lines)
    for uav in np.unique(givers):
        if limit.reached:
            return []
        member = members[uav]
        own = best_plan(member._replace(nodes=member.nodes[givers == uav]), None, limit.share(1 / len(members)))
        lines[uav] = rest_of(own.flight, member)
    return [flown(members, lines), refine(members, Draft(lines), limit)]


def _in_turn(members: Members, best: Outcome, limit: Limit) -> Outcome:
    """One UAV after another plans afresh, as if the nodes already held what the others give."""
    for uav, member in enumerate(members):
        if limit.reached:
            break
        nodes = member.nodes.copy()
        nodes["held"] += sum(energy_along(member, *one) for other, one in enumerate(best.flights) if other != uav)
        own = best_plan(above_floor(member._replace(nodes=nodes)), None, limit.share(1 / (len(members) - uav)))
        lines = list(draft_of(members, best).lines)
        lines[uav] = rest_of(own.flight, member)
        best = best_of([best, flown(members, lines)])
    return best


def _best(judged: list[_Judged]) -> list[_Judged]:
    distinct = {f"{one.draft.value:.6e}": one for one in judged}
    return sorted(distinct.values(), key=lambda one: -one.draft.value)


def _lines(members: Members, routes: Routes) -> list[Polyline]:
    points = members[0].nodes["point"]
    lines = [through(member, points[list(route)]) for member, route in zip(members, routes, strict=True)]
    return [line._replace(points=fitted(member, line.points)) for member, line in zip(members, lines, strict=True)]


def _by_hovering(members: Members, routes: Routes, limit: Limit) -> _Judged:
    """Judged by the best hover times, which is quick."""
    shared = best_hovers(members, _lines(members, routes), limit)
    return _Judged(routes, Draft(shared.lines, value=shared.value))


def _ascended(members: Members, one: _Judged, limit: Limit) -> _Judged:
    return one._replace(draft=improved(members, one.draft, ROUGH, limit))


def _handed_over(members: Members, best: _Judged, limit: Limit) -> Iterator[_Judged]:
    """Let UAVs with time to spare take over a node, or help with it, for as long as that gains."""
    while not limit.reached:
        prices = best_hovers(members, best.draft.lines, limit).prices
        options = handovers(members, best.routes, prices, limit)
        trials = [_by_hovering(members, routes, limit) for routes in options if not limit.reached]
        yield from trials
        if not trials or _best(trials)[0].draft.value <= best.draft.value * (1 + 1e-6):
            return
        best = _best(trials)[0]


def _climbed(members: Members, best: _Judged, limit: Limit) -> Iterator[_Judged]:
    """Change the routes at random, and judge by the ascent. Where time is short, only that tells good from bad."""
    change = random_changes(members)
    tried = {best.routes}
    failures = 0
    while failures < _PATIENCE * len(members[0].nodes) and not limit.reached:
        failures += 1
        routes = change(best.routes)
        if routes not in tried:
            tried.add(routes)
            yield (trial := _ascended(members, _Judged(routes, Draft(_lines(members, routes))), limit))
            if trial.draft.value > best.draft.value * (1 + 1e-4):
                best = trial
                failures = 0
