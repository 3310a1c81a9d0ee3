"""No edit of a certificate gets a false bound accepted, and no certificate keeps the checker busy."""

import copy
import pickle
import time
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from mixed import TIGHT, WITH_AND_WITHOUT, changed, examples, tasks
from support import LOGISTIC, STEP
from uavwpt_gym import Fleet, PlaneScenario, Scenario, Trajectory
from uavwpt_gym.fleet import as_fleet
from uavwpt_gym.scenario import earnings, energy_of, with_served
from uavwpt_oracle import FleetSolution, Solution, VerificationError, limit, solve, verify
from uavwpt_oracle.checking import line
from uavwpt_oracle.fleet.solution import solved_scenario
from uavwpt_oracle.limit import SECOND
from uavwpt_oracle.plane import proving
from uavwpt_oracle.plane.rings.bound import RingProof
from uavwpt_oracle.solver import solve_fleet

FIELD = PlaneScenario([[3, 4], [30, 8], [18, 35]], 4, 3, 40)
SITES = {
    "line": Scenario([1, 4, 19, 33], 3, 3, 30, start=15),
    "line, threshold": Scenario([1, 9, 19], 3, 3, 30, harvester="p2110b"),
    "plane": FIELD,
    "plane, fixed ends": FIELD.replace(start=[0, 10], end=[25, 30], harvester=LOGISTIC),
    "plane, rings": PlaneScenario([[0, 0], [60, 8], [18, 55]], 4, 3, 120, start=[9, 9]),
    "line, free ends": Scenario([1, 4, 19, 33], 3, 3, 30),
    "line fleet": Fleet(Scenario([1, 9, 33], 3, 3, 10), [0, None]),
    "line fleet, tight": Fleet(Scenario([5, 60], max_speed=3, duration=3.33333333333), [0, None], [10, None]),
    "plane fleet, rings": Fleet(PlaneScenario([[0, 0], [60, 8], [18, 55]], 4, 3, 60), [[9, 9], [9, 9]]),
    "line, batteries": Scenario([1, 9, 19], 3, 3, 30, batteries={"charge": 0.01, "drain": [1e-4, 1e-4, 9e-5]}),
    "line, a horizon": Scenario([0, 40], 3, 3, 60, start=0, batteries={"charge": [0.1, 4e-4], "drain": 1e-4}),
    "line, beam": Scenario([1, 4, 19, 33], 3, 3, 30, start=15, beam=True),
    "plane, beam": FIELD.replace(beam=True),
}
TINY = [0, 5e-324, 2e-321, 1e-310, 1e-300, 1e-61, 1e-60, 1e-17]
HUGE = [1e9, 1e17, 1e20, 1e60, -1e60, 1e154, 1e200, 1e308, -1e308]
EXTREMES = [*TINY, *HUGE, -1, 1e-9, np.inf, np.nan, 10**400, None]


def claim(task, bound, certificate):
    """Poor flights that are truly described, with a bound."""
    site = as_fleet(task).scenario
    flights = []
    for member in as_fleet(task).members:
        first = next(place for place in (member.start, member.end, site.nodes[0]) if place is not None)
        flight = Trajectory([0, site.duration], [first, first if member.end is None else member.end])
        flights.append(with_served(site, flight))
    energy = energy_of(site, flights)
    value = earnings(site, *flights)
    if isinstance(task, Fleet):
        return FleetSolution(task, value, max(bound, value), tuple(flights), energy, 0.01, certificate=certificate)
    return Solution(task, value, max(bound, value), flights[0], energy, 0.01, certificate=certificate)


def understated(best):
    """An honest certificate, under a bound that the best known flight beats."""
    certificate = copy.deepcopy(best.certificate)
    for box in certificate.get("energy", certificate).get("boxes", []):
        if "bound" in box:
            box["bound"] = min(box["bound"], 0.999 * best.value)
    return claim(solved_scenario(best), 0.999 * best.value, certificate)


@cache
def forgery(name):
    with pytest.MonkeyPatch.context() as patch:
        if "rings" not in name:
            patch.setattr(proving, "by_rings", lambda *arguments: RingProof(np.inf, {}))
        best = solve(SITES[name], rtol=0.08, certificate=True)
    assert ("rings" in name) == ("levels" in best.certificate.get("rings", {}))
    return understated(best)


def rejects(forged, message=None):
    with pytest.raises(VerificationError, match=message):
        verify(solved_scenario(forged), forged, time_limit=60)


def numbers_in(part, path=()):
    if isinstance(part, dict | list):
        for key, item in part.items() if isinstance(part, dict) else enumerate(part):
            yield from numbers_in(item, (*path, key))
    elif not isinstance(part, str):
        yield path


def field_of(path):
    """The same number in every box or leaf. The rings have too many for that, so there it is all of one kind."""
    if path[0] == "energy":  # the usual proof, within that for batteries
        return field_of(path[1:])
    return tuple(key for key in path if isinstance(key, str)) if path[0] == "rings" else path[2:]


def edited(solution, paths, change):
    certificate = pickle.loads(pickle.dumps(solution.certificate))  # far quicker than deepcopy
    for *parents, last in paths:
        part = certificate
        for key in parents:
            part = part[key]
        part[last] = change(part[last])
    return replace(solution, certificate=certificate)


@pytest.mark.parametrize("name", SITES)
def test_no_extreme_in_every_box_at_once_is_accepted(name):
    false = forgery(name)
    paths = list(numbers_in(false.certificate))
    for field in {field_of(path) for path in paths}:
        alike = [path for path in paths if field_of(path) == field]
        for extreme in EXTREMES:
            rejects(edited(false, alike, lambda _, new=extreme: new))


def edit_at_random(forged, data):
    """Up to five edits, each of one number or of all of its kind."""
    paths = list(numbers_in(forged.certificate))
    assume(paths)  # a bound that rests on a capacity has no numbers
    fields = sorted({field_of(path) for path in paths}, key=str)
    for _ in range(data.draw(st.integers(1, 5))):
        field = data.draw(st.sampled_from(fields))
        alike = [path for path in paths if field_of(path) == field]
        chosen = alike if data.draw(st.booleans()) else [data.draw(st.sampled_from(alike))]
        factor = data.draw(st.floats(0.3, 3) | st.sampled_from([1e-318, 1e-55, 1e-15, 1e15, 1e55]))
        extreme = data.draw(st.sampled_from(TINY) | st.sampled_from(HUGE) | st.sampled_from(EXTREMES))

        def scaled(old, factor=factor):
            return old * factor if isinstance(old, float) else factor

        forged = edited(forged, chosen, data.draw(st.sampled_from([scaled, lambda _, new=extreme: new])))
    return forged


def with_multipliers_that_sum_to_1(part):
    """So that an edit of one gets past the first check."""
    if isinstance(part, dict) and all(isinstance(one, float | int) for one in part.get("multipliers", [None])):
        largest = int(np.argmax([min(one, 2) for one in part["multipliers"]]))
        part["multipliers"][largest] = 1 - sum(min(one, 2) for k, one in enumerate(part["multipliers"]) if k != largest)
    for item in part.values() if isinstance(part, dict) else part if isinstance(part, list) else ():
        with_multipliers_that_sum_to_1(item)


@examples(250)
@given(st.sampled_from(list(SITES)), st.data())
def test_no_edit_of_several_numbers_is_accepted(name, data):
    forged = edit_at_random(forgery(name), data)
    with_multipliers_that_sum_to_1(forged.certificate)
    rejects(forged)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the gap is open")
@examples(50)
@given(tasks(batteries=WITH_AND_WITHOUT, beams=True), st.data())
def test_no_edit_is_accepted_on_a_mixed_scenario(task, data):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(limit, "DEFAULT_WORK", 0.1 * SECOND)
        best = solve(task, rtol=0.1, certificate=True)
    false = understated(best)
    assume(false.upper_bound < 0.9995 * best.value)
    rejects(false)
    rejects(edit_at_random(false, data))


@pytest.mark.parametrize("tiny", TINY)
@pytest.mark.parametrize("shift", HUGE)
def test_a_tiny_multiplier_with_a_huge_shift(tiny, shift):
    """Its product with a power could underflow, so that a toll would be paid for nothing."""
    site = PlaneScenario([[0, 0], [0, 1], [60, 0]], weights=[1, 0.9, 0.001], max_speed=5)
    mu = 4.0001e-4
    radii = np.arange(41.0)
    levels = (0.75 * mu * np.maximum(radii - 10, 0)).tolist()
    merge = 0.75 * mu * 19.9
    tolled = {"edges": [0, merge], "tolls": [1e17], "shift": [0, shift]}
    rings = {"multipliers": [1, tiny, 0], "mu": mu, "owners": [0, 1, 0], "centres": [[0, 0], [60, 0]]}
    rings |= {"radii": radii.tolist(), "sectors": 100, "levels": [levels, levels], "merges": [[0, 1]]}
    rings["groups"] = [tolled, tolled, {"edges": [merge], "tolls": [], "shift": None}]
    assert claim(site, 0, {}).value > 0.0057  # from hovering above the first node
    poor = Trajectory([0, 20], [[4, 0], [4, 0]])
    energy = site.energy(poor)
    rejects(Solution(site, site.objective(energy), 0.0057, poor, energy, 0.01, certificate={"rings": rings}))


@pytest.mark.parametrize("far", [1e20, 1e40])
def test_a_box_so_wide_that_its_hover_range_cancels(far):
    site = Scenario([-15, 15], 3, 3, 30)
    bound = 0.5 * solve(site).value
    boxes = [
        {"direction": "right", "a": [-15, 15], "b": [-15, 0], "bound": bound, "multipliers": [0, 1]},
        {"direction": "right", "a": [-15, far], "b": [0, far], "bound": bound, "multipliers": [1, 0]},
    ]
    rejects(claim(site, bound, {"boxes": boxes}))


@pytest.mark.filterwarnings("ignore:the gap is open")
@pytest.mark.parametrize("length", TIGHT)
@pytest.mark.parametrize("plane", [False, True])
def test_a_trip_at_the_limit_of_its_range_is_solved_and_bounded(length, plane):
    def place(x):
        return [x, 0] if plane else x

    site = (PlaneScenario if plane else Scenario)([place(5), place(60)], max_speed=3, duration=10 / 3 / length)
    fleet = Fleet(site, [place(0), None], [place(10), None])
    best = solve(fleet, rtol=0.1, certificate=True)
    verify(fleet, best)
    rejects(claim(fleet, 0, {"tree": [{"multipliers": [0.5, 0.5]}]}))
    rejects(understated(best))


@pytest.mark.parametrize("name", ["line", "line fleet"])
def test_a_proof_in_which_everything_is_empty(name, monkeypatch):
    monkeypatch.setattr(line, "spare_length", lambda *arguments: -1.0)
    rejects(forgery(name), "every flight for impossible")


@pytest.mark.parametrize("name", SITES)
def test_a_part_of_another_type_is_a_rejection(name):
    false = forgery(name)
    paths = list(numbers_in(false.certificate))
    for depth in (1, 2, 3):
        for path in {field_of(path)[:depth]: path[:depth] for path in paths}.values():
            for rubbish in (None, 3, "text", [], [None], [[]], {}, {"a": None}):
                rejects(edited(false, [path], lambda _, new=rubbish: new))


@pytest.mark.parametrize("scale", [1e-20, 1e20])
@pytest.mark.parametrize("name", ["line", "line fleet", "plane", "plane, rings", "line, beam", "plane, beam"])
def test_an_honest_proof_at_the_ends_of_the_scales_is_accepted(name, scale):
    task = changed(
        SITES[name],
        {"tx_power": scale, "ref_gain": scale, "weights": [1 / scale] * len(as_fleet(SITES[name]).scenario.nodes)},
    )
    verify(task, solve(task, rtol=0.3, certificate=True, time_limit=1))


@pytest.mark.parametrize(("mu", "spacing"), [(1e308, 2), (1e300, 1e10), (1.0, 1e154), (1.0, 1e200)])
@pytest.mark.parametrize("name", ["plane", "plane, fixed ends"])
def test_one_box_whose_arithmetic_overflows(name, mu, spacing):
    box = {"near": [0] * 3, "far": [None] * 3, "multipliers": [1, 0, 0], "mu": mu}
    forged = claim(SITES[name], 0, {"boxes": [box | {"grid": {"spacing": spacing, "reach": 3}}]})
    with pytest.raises(VerificationError):
        verify(forged.scenario, forged)


@pytest.mark.parametrize(
    ("spacing", "copies", "message"), [(1.31e-4, 1, "at most 1,250,000 points"), (3e-3, 5000, "limit of 600 s")]
)
def test_too_much_work_is_refused_at_once(spacing, copies, message):
    site = PlaneScenario([[x, 0] for x in range(0, 120, 10)], duration=400)
    box = {"near": [0] * 12, "far": [1] * 12, "multipliers": [1 / 12] * 12, "mu": 1.0}
    forged = claim(site, 0, {"boxes": [box | {"grid": {"spacing": spacing, "reach": 8}}] * copies})
    began = time.process_time()
    with pytest.raises(VerificationError, match=message):
        verify(site, forged)
    assert time.process_time() - began < 5


@pytest.mark.parametrize("name", ["line", "plane"])
def test_a_check_ends_at_its_time_limit(name):
    with pytest.raises(VerificationError, match="raise time_limit"):
        verify(SITES[name], solve(SITES[name], rtol=0.08, certificate=True), time_limit=1e-9)


@pytest.mark.parametrize("duration", [1e-3, 1e-7, 1e-12])
@pytest.mark.parametrize(
    "ends", [{"start": [10.1, 10.7]}, {"end": [1.3, 2.9]}, {"start": [5.3, 7.7], "end": [5.3, 7.7]}]
)
def test_an_honest_proof_of_a_very_short_flight_is_accepted(duration, ends):
    site = FIELD.replace(duration=duration, **ends)
    verify(site, solve(site, certificate=True))


@pytest.mark.parametrize("tiny", [0, 5e-324, 1e-300, 1e-201, 1e-200])
@pytest.mark.parametrize("plane", [False, True])
@pytest.mark.parametrize("uavs", [1, 2])
def test_a_tiny_bound_is_rejected_where_a_poor_flight_earns_nothing_but_a_good_one_does(tiny, plane, uavs):
    channel = {"distance": [1, 14], "gain": [1e-3, 5e-6]}
    site = PlaneScenario([[0, 0], [30, 0]], channel=channel) if plane else Scenario([0, 30], channel=channel)
    task = site.replace(max_speed=3)
    if uavs > 1:
        task = Fleet(task, [None] * uavs)
    best = solve(task, rtol=0.5, certificate=True, time_limit=0.2)
    forged = claim(task, tiny, best.certificate)
    assert forged.value == 0 < best.value
    rejects(forged, "bound")


@st.composite
def on_a_knife_edge(draw):
    """One node, which runs empty about when the UAV comes within its reach. It would then be charged for long."""
    arrival = draw(st.floats(1, 30))
    spare = draw(st.sampled_from([-1, -0.02, -1e-4, -1e-7, -1e-10, -1e-13, 1e-13, 1e-10, 1e-7, 0.02]))
    drain = 10 ** draw(st.floats(-12, -6))
    batteries = {"charge": drain * arrival * (1 + spare), "drain": drain}
    reaches_12_m = {"distance": [1, 13], "gain": [1e-3, 1e-3 / 169]}
    site = Scenario([12 + arrival], start=0, duration=900, channel=reaches_12_m, batteries=batteries)
    return site, spare


@examples(40)
@given(on_a_knife_edge())
def test_a_node_that_dies_before_the_uav_comes_is_never_verified_to_live(case):
    """The proof for energy alone is honest. Only the value is false, unless the node does survive."""
    site, spare = case
    plain = solve(site.replace(batteries=None, weights=site.batteries["drain"]), certificate=True)
    proof = {"seconds": site.duration, "energy": plain.certificate}
    revived = replace(plain, scenario=site, upper_bound=plain.upper_bound * (1 + 1e-9), certificate=proof)
    if spare < 1e-9:
        rejects(revived, "not its stated value")
    else:
        verify(site, revived)


@examples(40)
@given(tasks(planes=[False], uavs=[None, 2], most=3, batteries=[True, True, False]), st.data())
def test_no_edit_gets_a_value_accepted_that_the_flight_does_not_give(task, data):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(limit, "DEFAULT_WORK", 0.1 * SECOND)
        honest = solve_fleet(as_fleet(task), rtol=0.01, certificate=True)
    verify(task, honest)
    site = honest.scenario
    if site.batteries is None:
        ignoring_deaths = honest.upper_bound
    else:
        lives = (site.batteries.charge + honest.energy) / site.batteries.drain
        ignoring_deaths = lives.min() - site.lifetime()
    value = data.draw(st.sampled_from([ignoring_deaths, honest.upper_bound, honest.value * (1 + 1e-3), 1e-3]))
    assume(value > honest.value * (1 + 1e-6) + 1e-6 * (site.batteries is not None))
    rejects(replace(honest, value=value, upper_bound=max(value, honest.upper_bound)), "not its stated value")


def test_a_hover_on_the_very_edge_of_a_nodes_reach_earns_nothing_for_sure():
    site = Scenario([0], altitude=6, harvester=STEP)
    best = solve(site, certificate=True)
    edge = np.sqrt(0.01 / (1e-4 * (1 - 1e-12)) - 36) * (1 + 3e-15)
    flight = Trajectory([0, site.duration], [edge, edge])
    if_inside = 0.35e-4 * site.duration
    assert site.energy(flight) == 0
    rejects(replace(best, value=if_inside, trajectory=flight, energy=np.array([if_inside])), "not its stated value")


@examples(25)
@given(st.floats(-20, -3), st.floats(-8, 3), st.sampled_from([None, 0, 30]), st.sampled_from([None, 2, 1e6]))
def test_honest_proofs_of_tiny_lives_are_accepted(log_charge, log_drain, start, room):
    charge = np.array([1, 2]) * 10**log_charge
    batteries = {"charge": charge, "drain": 10**log_drain, "capacity": room and room * charge}
    site = Scenario([0, 4], start=start, batteries=batteries)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(limit, "DEFAULT_WORK", 0.02 * SECOND)
        verify(site, solve_fleet(as_fleet(site), certificate=True))
