"""What holds for every scenario with a beam, with physics and a search for paths of its own."""

import json
from typing import NamedTuple

import numpy as np

from mixed import CHANNELS
from support import FLAT_TOP, HARVESTERS, STEP, converted
from uavwpt_gym import PlaneScenario, Scenario, Trajectory
from uavwpt_gym.core.points import to_points, to_positions
from uavwpt_gym.scenario import check_flyable, chooser_of
from uavwpt_oracle import Solution, solve, verify

_SAMPLES = 100_000  # along a segment, in the simulation
_SLOTS, _POPULATION, _GENERATIONS = 60, 48, 120  # of the search


def random_case(seed, plane):
    """A scenario, and the joules that its nodes hold. Some nodes coincide, and some trips leave no time to spare."""
    rng = np.random.default_rng([2027, seed])
    count = int(rng.integers(1, 7 if plane else 10))
    shape = (2,) if plane else ()
    altitude, duration = rng.uniform(2, 8), rng.uniform(5, 60)
    side = altitude * rng.uniform(0.5, 9)
    reach = side * 10 ** rng.uniform(-0.6, 0.8)
    nodes = rng.uniform(0, side, (count, *shape))
    if rng.random() < 0.15:
        nodes = (nodes / side * 3).round() * side / 3
    here = rng.uniform(-0.1, 1.1, shape) * side
    heading = rng.normal(size=shape)
    there = here + heading / np.linalg.norm(heading) * reach * rng.choice([1, *rng.random(4) * min(side / reach, 1)])
    start, end = [(None, None), (None, None), (here, None), (None, here), (here, here), (here, there)][rng.integers(6)]
    keywords = {
        "weights": 10 ** rng.uniform(-1, 1, count) if rng.random() < 0.4 else None,
        "harvester": rng.choice(np.array([None, None, *HARVESTERS, STEP, FLAT_TOP], object)),
        "channel": rng.choice(np.array([None, None, *CHANNELS], object)),
    }
    if not plane and rng.random() < 0.4:
        keywords["offsets"] = rng.uniform(-1, 1, count) * altitude
    kind = PlaneScenario if plane else Scenario
    site = kind(nodes, altitude, reach / duration, duration, start=start, end=end, beam=True, **keywords)
    return site, rng.random(count) * 0.01 / altitude**2 * duration / count if rng.random() < 0.3 else None


def watts(site, places, served):
    """What the served nodes harvest from these places, whose last axis has the coordinates."""
    count = len(site.nodes)
    offsets = np.array(site.offsets or [0.0] * count)[served]
    squares = (
        np.square(places - np.reshape(site.nodes, (count, -1))[served]).sum(axis=-1) + offsets**2 + site.altitude**2
    )
    channel = site.channel or {"exponent": 2}
    radio = site.tx_power * site.ref_gain / squares ** (channel.get("exponent", 2) / 2)
    if "distance" in channel:  # free space, up to a cut-off
        radio = radio * (squares <= channel["distance"][-1] ** 2)
    if site.harvester and site.harvester["kind"] == "table":
        return np.interp(radio, site.harvester["input"], site.harvester["output"], left=0)
    return converted(radio, site.harvester)


def simulated(site, flight):
    """Each node's joules, in small steps."""
    places = flight.positions.reshape(len(flight.times), -1)
    shares = ((np.arange(_SAMPLES) + 0.5) / _SAMPLES)[:, None]
    joules = np.zeros(len(site.nodes))
    for here, there, seconds, node in zip(places, places[1:], np.diff(flight.times), flight.served, strict=False):
        joules[node] += seconds * watts(site, here + shares * (there - here), node).mean()
    return joules


def _flyable(site, paths):
    """Each waypoint is pulled to within a step of the one before, and of the way to a fixed end."""
    stride = site.max_speed * site.duration / _SLOTS
    start, end = (None if one is None else np.ravel(one) for one in (site.start, site.end))
    if start is None:  # then it is flown from its other end
        return _from(end, None, stride, paths[:, ::-1])[:, ::-1]
    return _from(start, end, stride, paths)


def _from(start, end, stride, paths):
    first = paths[:, :1] if start is None else np.broadcast_to(start, paths[:, :1].shape)
    moves = np.diff(np.concatenate([first, paths[:, 1:]], axis=1), axis=1)
    if end is None:
        moves /= np.maximum(np.linalg.norm(moves, axis=2, keepdims=True) / stride, 1)
    else:  # the straight way, and as much of the rest as the speed limit allows
        straight = (end - start) / _SLOTS
        rest = moves - moves.mean(axis=1, keepdims=True)
        along, size = rest @ straight, np.square(rest).sum(axis=2) + 1e-300
        room = (np.sqrt(along**2 + size * max(stride**2 - straight @ straight, 0)) - along) / size
        moves = straight + rest * room.min(axis=1).clip(0, 1)[:, None, None]
    return first + np.cumsum(np.concatenate([0 * first, moves], axis=1), axis=1)


def searched(site, held, first, rng):
    """A flight in equal slots that random changes of the path and of the served nodes lead to."""
    times = np.linspace(0, site.duration, _SLOTS + 1)
    count = len(site.nodes)
    path = first.at(times).reshape(_SLOTS + 1, -1)
    served = first.served[np.searchsorted(first.times[1:-1], times[:-1] + times[1] / 2)]
    for _ in range(_GENERATIONS):
        centres, widths = rng.uniform(0, _SLOTS, (2, _POPULATION, 1))
        bumps = np.exp(-np.square((np.arange(_SLOTS + 1) - centres) / (1 + widths / 3)))
        sizes = site.altitude * 10 ** rng.uniform(-2.5, 0.3, (_POPULATION, 1, 1))
        sizes[0] = 0
        paths = _flyable(site, path + bumps[..., None] * sizes * rng.normal(size=(_POPULATION, 1, path.shape[1])))
        choices = np.tile(served, (_POPULATION, 1))
        choices[np.arange(1, _POPULATION), rng.integers(_SLOTS, size=_POPULATION - 1)] = rng.integers(count)
        joules = watts(site, (paths[:, 1:] + paths[:, :-1]) / 2, choices) * times[1]
        energy = held + (joules[..., None] * (choices[..., None] == np.arange(count))).sum(axis=1)
        shares = np.log(energy / (site.weights or 1.0) + 1e-12)
        best = np.logaddexp.reduce(-30 * shares, axis=1).argmin()
        path, served = paths[best], choices[best]
    return Trajectory(times, path if path.shape[1] == 2 else path[:, 0])


def _anywhere(site, rng):
    """Through the nodes in a random order."""
    order = rng.permutation(len(site.nodes))
    times = np.linspace(0, site.duration, len(order) + 1)
    return Trajectory(times, np.array(site.nodes)[np.r_[order[0], order]], order)


class Findings(NamedTuple):
    gap: float
    rival: float  # the search's best, as a share of the plan's value
    error: float  # of the value, against the simulation


def check(site, held, rtol=None, time_limit=None, seed=0):
    """Asserts each law."""
    best = solve(site, held, rtol, certificate=True, time_limit=time_limit)
    check_flyable(site, best.trajectory)
    verify(site, Solution.from_dict(json.loads(json.dumps(best.to_dict()))), held)
    before = np.zeros(len(site.nodes)) if held is None else held
    in_small_steps = site.objective(before + simulated(site, best.trajectory))
    error = abs(in_small_steps - best.value) / (best.value or 1.0)
    assert error <= 1e-4, f"the value is {best.value}, and in small steps {in_small_steps}"

    rng = np.random.default_rng(seed)
    rival = 0.0
    for first in (best.trajectory, _anywhere(site, rng)):
        path = searched(site, before, first, rng)
        check_flyable(site, path)
        with_its_best_choice = chosen_for(site, path, before)
        rival = max(rival, site.objective(before + site.energy(with_its_best_choice)))
    assert rival <= best.upper_bound, f"a flight earns {rival}, but the bound is {best.upper_bound}"

    for_all = site.replace(beam=False)
    assert (best.energy <= (before + for_all.energy(best.trajectory)) * (1 + 1e-12)).all()
    if len(site.nodes) == 1:
        plain = solve(for_all, held, rtol, time_limit=time_limit)
        assert best.value <= plain.upper_bound and plain.value <= best.upper_bound
        assert abs(best.value - plain.value) <= best.rtol * plain.value, f"{best.value} is not {plain.value}"
    return Findings(best.gap, rival / best.value if best.value else np.nan, error)


def chosen_for(site, path, held):
    chooser = chooser_of(site)
    chooser.held = held / chooser.weights
    times, points, served = chooser.serve(path.times, to_points(path.positions))
    return Trajectory(times, to_positions(points), served)
