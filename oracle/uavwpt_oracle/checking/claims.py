"""`verify`, and the claims that are checked alike in every geometry."""

from collections.abc import Sequence
from dataclasses import fields
from math import inf
from typing import TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from uavwpt_gym import Fleet, Scenario, Trajectory
from uavwpt_gym.core.points import CHECKER_TOLERANCE
from uavwpt_gym.fleet import as_fleet, fleet_of, with_changes
from uavwpt_gym.scenario import BaseScenario, ScenarioLike, unchecked_copy
from uavwpt_gym.support.checks import positive
from uavwpt_gym.support.types import Array, Plain
from uavwpt_gym.tasks import PLANE, geometry_of
from uavwpt_oracle.checking import line, line_fleet, plane, reach, rings
from uavwpt_oracle.checking.batteries import Batteries, lifetime_added
from uavwpt_oracle.checking.errors import (
    LEAST_FACTOR,
    MOST_FACTOR,
    Clock,
    VerificationError,
    failing_closed,
    read_bound,
    read_number,
    read_numbers,
    reading,
    require,
)
from uavwpt_oracle.checking.physics import Model
from uavwpt_oracle.fleet.solution import FleetSolution, as_fleet_solution
from uavwpt_oracle.solution import Solution

_USUAL_SECONDS = 600.0
_MAX_WAYPOINTS = 200_000
_ROUNDING = 1e-14  # of the radio power. Where a harvester's curve jumps, this much can decide
_FLOOR_ROUNDING = 4 * 2.0**-52  # of the floor, when it is taken from what the nodes hold
_SMOOTH = 1e-4  # relative. Doubts of 1e-9 move a death by up to their square root, where a level only touches 0
_GRAZING = 1e-6  # of T: for how long rounding can decide whether a passing UAV is within a node's reach
_BESIDE_A_JUMP = 1e-4  # of what is smooth: the rounding that a claim is still allowed

Figure = TypeVar("Figure", float, Array)


def verify(
    scenario: ScenarioLike | Fleet,
    solution: Solution | FleetSolution,
    harvested: ArrayLike | None = None,
    *,
    time_limit: float = _USUAL_SECONDS,
) -> None:
    """Check every claim of a solution, with code that is written apart from the search.

    It fails closed: a certificate whose numbers are out of range, or that is too large to check, is rejected.

    Args:
        scenario: the scenario or the fleet that the solution should be about, or its dict or file.
        solution: from `solve(..., certificate=True)` or `Solution.load`.
        harvested: the joules that each node should hold before the flight. By default, the claim is checked
            with `solution.harvested` held.
        time_limit: seconds after which to reject the certificate.

    Raises:
        VerificationError: unless value ≤ the true optimum ≤ upper_bound is proven. It says what failed.

    Examples:
        >>> site = Scenario([1, 4, 9])
        >>> verify(site, solve(site, certificate=True))
    """
    if not isinstance(solution, Solution | FleetSolution):
        raise TypeError("solution must be a Solution, from solve(..., certificate=True) or Solution.load(path)")
    claimed = as_fleet(scenario, geometry_of(solution.scenario))
    clock = Clock(time_limit if time_limit == inf else positive("time_limit", time_limit))
    with failing_closed(), reading("a part"):
        listed = tuple(solution.unchargeable) if isinstance(solution, Solution) else None
        _check_claims(claimed, as_fleet_solution(solution), listed, harvested, clock)


def verify_under_surges(
    fleet: Fleet, surges: Sequence[tuple[float, int, float]], steps: int, bound: float, certificate: Plain
) -> None:
    """Check a bound on the lifetime added in an episode. The certificate is one for its steady batteries."""
    clock = Clock(_USUAL_SECONDS)
    with failing_closed(), reading("a part"):
        true = Batteries.of(fleet.scenario)
        rises = reach.rises_of(fleet.scenario, surges, steps)
        if reach.holds_for_lifetime(fleet, rises, read_bound(bound), clock):
            return
        steady = reach.steady_batteries(true, rises, fleet.scenario.duration)
        head_start = steady.unaided - reach.unaided_lives(true, rises).min()
        parts = {key: values for key, values in steady._asdict().items() if np.isfinite(values).all()}
        _check_lifetime_proof(with_changes(fleet, {"batteries": parts}), steady, certificate, bound - head_start, clock)


def _check_claims(
    claimed: Fleet,
    solution: FleetSolution,
    unchargeable: Sequence[int] | None,
    harvested: ArrayLike | None,
    clock: Clock,
) -> None:
    members = claimed.members
    solved = solution.fleet.members
    flights = solution.trajectories
    require(len(members) == len(solved) == len(flights), "the certificate is for another number of UAVs")
    for member, other in zip(members, solved, strict=True):
        require(type(member).geometry == type(other).geometry, "the certificate is for another scenario")
        differing = [key.name for key in fields(member) if getattr(member, key.name) != getattr(other, key.name)]
        exact = f"; its own duration is {other.duration!r} s" if "duration" in differing else ""
        require(not differing, f"the certificate is for another scenario: it differs in {', '.join(differing)}{exact}")
    if not isinstance(solution.certificate, dict):
        raise VerificationError("the solution has no certificate; solve with certificate=True (--certificate)")
    site = members[0]
    held = _checked_held(len(site.nodes), solution.harvested, harvested)
    require(0 < solution.rtol <= 0.5, f"rtol must be a positive fraction of at most 0.5, not {solution.rtol}")
    bound = read_bound(solution.upper_bound)

    weak = Model(site, 1 - _ROUNDING)
    strong = Model(site, 1 + _ROUNDING)
    for member, flight in zip(members, flights, strict=True):
        _check_rules(member, flight)
    batteries = None if site.batteries is None else Batteries.of(site)
    require(batteries is None or solution.harvested is None, "nodes with batteries hold no harvested energy")
    _check_earnings(solution, weak, strong, held, clock)
    if unchargeable is not None:
        head_starts = held if batteries is None else batteries.lives - batteries.unaided
        _check_unchargeable(site, unchargeable, weak, strong, head_starts)
    if batteries is not None:
        _check_lifetime_proof(claimed, batteries, solution.certificate, bound, clock)
        return

    # Energy that every node holds raises every flight's objective alike. So the proof need cover only the rest.
    floor = float((held / weak.weights).min())
    leads = np.maximum(held - floor * weak.weights, 0)
    _check_proof(claimed, solution.certificate, leads, floor * (1 + _FLOOR_ROUNDING), bound, clock)


def _check_lifetime_proof(claimed: Fleet, batteries: Batteries, proof: Plain, bound: float, clock: Clock) -> None:
    """An empty proof rests on reach. Any other is one for energy alone, for T or until a horizon before it."""
    duration = claimed.scenario.duration
    if not proof:
        no_surges = [()] * len(batteries.drain)
        holds = batteries.ceiling(duration) <= bound or reach.holds_for_lifetime(claimed, no_surges, bound, clock)
        require(holds, "upper_bound is below what the UAVs' reach and the batteries' capacities allow")
        return
    require(proof.keys() == {"seconds", "energy"}, "a certificate for batteries has seconds and energy, or is empty")
    seconds = float(read_number("seconds", cast(float, proof["seconds"]), LEAST_FACTOR, duration))
    relaxed = with_changes(claimed, {"batteries": None, "weights": batteries.drain})
    if seconds < duration:
        dies_by_then = batteries.unaided + bound + batteries.rounding / 2 < seconds
        require(dies_by_then, f"the proof is for the first {seconds:g} s, but its bound lets all nodes outlive those")
        until_then = {"duration": seconds, "end": None}  # which may be shorter than a user's scenario can be
        relaxed = fleet_of(*(unchecked_copy(member, until_then) for member in relaxed.members))
    for_energy = proof["energy"]
    if not isinstance(for_energy, dict):
        raise VerificationError("the certificate has no proof for the nodes' energy")
    _check_proof(relaxed, for_energy, batteries.leads, 0.0, bound - batteries.rounding, clock)


def _check_proof(claimed: Fleet, proof: Plain, leads: Array, floor: float, bound: float, clock: Clock) -> None:
    members = claimed.members
    site = members[0]
    in_the_plane = geometry_of(site) is PLANE
    if not proof:
        holds = reach.holds_for_energy(claimed, leads, bound - floor, clock)
        require(holds, "upper_bound is below what the UAVs' reach allows, and the certificate has no other proof")
    elif in_the_plane and proof.keys() == {"rings"}:
        trips = [(_place(member.start), _place(member.end)) for member in members]
        rings.check_bound(site, trips, leads, proof["rings"], bound - floor, clock)
    elif len(members) > 1:
        require(not in_the_plane, "a fleet's certificate in the plane must have rings, and nothing else")
        line_fleet.check_bound(claimed, leads, proof, bound - floor, clock)
    elif isinstance(site, Scenario):
        line.check_bound(site, leads, floor, proof, bound, clock)
    else:
        plane.check_bound(site, leads, proof, bound - floor, clock)


def _place(position: ArrayLike | None) -> Array | None:
    return None if position is None else np.array(position, dtype=np.float64)


def _checked_held(count: int, stated: tuple[float, ...] | None, claimed: ArrayLike | None) -> Array:
    held = np.array(np.zeros(count) if stated is None else stated, dtype=np.float64)
    sound = held.shape == (count,) and ((held >= 0) & (held <= MOST_FACTOR)).all()
    require(sound, f"harvested must be {count} finite joules, none of them negative")
    same = claimed is None or np.array_equal(held, claimed)
    require(same, f"the certificate is for other harvested energy: the nodes hold {held.tolist()} J")
    return held


def _check_rules(scenario: BaseScenario, flight: Trajectory) -> None:
    t, given = flight.times, flight.positions
    require(len(t) <= _MAX_WAYPOINTS, f"the trajectory may have at most {_MAX_WAYPOINTS:,} waypoints")
    require(given.shape[1:] == np.shape(scenario.nodes[0]), "the trajectory is for the other geometry")
    require(t[0] == 0 and t[-1] == scenario.duration, f"the trajectory runs from {t[0]} to {t[-1]} s, not 0 to T")
    require((flight.served is not None) == scenario.beam, "the trajectory must have served just where there is a beam")
    serves_nodes = flight.served is None or np.isin(flight.served, range(len(scenario.nodes))).all()
    require(serves_nodes, "the trajectory serves a node that the scenario does not have")
    x = read_numbers("the trajectory's positions", given.ravel()).reshape(len(t), -1)
    excess = np.maximum(np.linalg.norm(np.diff(x, axis=0), axis=1) - scenario.max_speed * np.diff(t), 0)
    rounding = CHECKER_TOLERANCE * scenario.max_speed * scenario.duration + 4 * np.spacing(np.abs(x).max())
    require(excess.sum() <= rounding, f"the trajectory exceeds the speed limit after t = {t[excess.argmax()]} s")
    for verb, fixed_end, place in (("starts", scenario.start, given[0]), ("ends", scenario.end, given[-1])):
        in_place = fixed_end is None or np.array_equal(fixed_end, place)
        require(in_place, f"the trajectory {verb} at {place}, not at {fixed_end}")


def _check_earnings(solution: FleetSolution, weak: Model, strong: Model, held: Array, clock: Clock) -> None:
    def joules(model: Model) -> Array:
        flights = solution.trajectories
        each = [
            model.joules(one.times, one.positions.reshape(len(one.times), -1), clock, one.served) for one in flights
        ]
        return np.asarray(held + np.sum(each, axis=0))

    least = joules(weak) * (1 - 1e-9)
    site = solution.scenario
    flights = solution.trajectories
    at_the_threshold = _GRAZING * len(flights) * site.duration * weak.faintest
    most = _most_to_claim(least, joules(strong) * (1 + 1e-9), _SMOOTH * least + at_the_threshold)
    if site.batteries is None:
        low, high = (least / weak.weights).min(), (most / weak.weights).min()
    else:
        batteries = Batteries.of(site)
        low = lifetime_added(site, weak, flights, least, -1, clock)
        smooth = _SMOOTH * (abs(low) + min(batteries.unaided, site.duration)) + 8 * batteries.rounding
        high = _most_to_claim(low, lifetime_added(site, strong, flights, most, 1, clock), smooth)
    require(low <= solution.value <= high, f"the trajectory earns {max(low, 0.0)}, not its stated value")
    same = np.shape(solution.energy) == held.shape and ((least <= solution.energy) & (solution.energy <= most)).all()
    require(same, "the stated energy of the nodes is not what the trajectory gives them")
    require(solution.value <= solution.upper_bound, "upper_bound is below the trajectory's own value")


def _most_to_claim(low: Figure, high: Figure, smooth: Figure) -> Figure:
    """The truth lies between two figures. Further apart than `smooth`, they have a jump between them.

    A node then only just survives, or a UAV hovers on the very edge of its reach. So the lower figure counts.
    """
    return cast(Figure, np.where(high - low <= smooth, high, low + _BESIDE_A_JUMP * smooth))


def _check_unchargeable(scenario: BaseScenario, listed: Sequence[int], weak: Model, strong: Model, held: Array) -> None:
    """A flight through a point at distance d from a node is at least Σ (|fixed_end - node| - d) long."""
    fixed_ends = [np.ravel(fixed_end) for fixed_end in (scenario.start, scenario.end) if fixed_end is not None]
    away = sum((np.linalg.norm(weak.nodes - fixed_end, axis=1) for fixed_end in fixed_ends), 0 * held)
    reach = scenario.max_speed * scenario.duration

    def starved(model: Model, slack: float) -> set[int]:
        nearest = np.maximum(away - reach * (1 + slack), 0) / max(len(fixed_ends), 1)
        return set(np.flatnonzero((model.convert(model.gain / (nearest**2 + model.depth)) == 0) & (held == 0)).tolist())

    for node in set(listed) - starved(weak, -_ROUNDING):
        raise VerificationError(f"node {node} is listed as unchargeable, but it holds energy or can be charged")
    for node in starved(strong, _ROUNDING) - set(listed):
        raise VerificationError(f"node {node} cannot be charged, but unchargeable does not list it")
