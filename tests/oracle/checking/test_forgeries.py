"""No edit of a certificate gets a false bound accepted, and no certificate keeps the checker busy."""

import copy
import time
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import LOGISTIC, objective
from uavwpt_gym import PlaneScenario, Scenario, Trajectory
from uavwpt_oracle import Solution, VerificationError, solve, verify
from uavwpt_oracle.plane import proving
from uavwpt_oracle.plane.rings.bound import RingProof

FIELD = PlaneScenario([[3, 4], [30, 8], [18, 35]], 4, 3, 40)
SITES = {
    "line": Scenario([1, 4, 19, 33], 3, 3, 30, start=15),
    "line, threshold": Scenario([1, 9, 19], 3, 3, 30, harvester="p2110b"),
    "plane": FIELD,
    "plane, fixed ends": FIELD.replace(start=[0, 10], end=[25, 30], harvester=LOGISTIC),
    "plane, rings": PlaneScenario([[0, 0], [60, 8], [18, 55]], 4, 3, 120, start=[9, 9]),
}
EXTREMES = [0, -1, 5e-324, 1e-300, 1e-9, 1e9, 1e20, 1e154, 1e200, 1e308, -1e308, np.inf, np.nan, 10**400, None]


def claim(site, bound, certificate):
    """A poor flight that is truly described, with a bound."""
    first = site.nodes[0] if site.start is None else site.start
    flight = Trajectory([0, site.duration], [first, first if site.end is None else site.end])
    value = objective(site, flight)
    return Solution(site, value, max(bound, value), flight, site.energy(flight), 0.01, certificate=certificate)


@cache
def forgery(name):
    """An honest certificate, under a bound that the best known flight beats."""
    with pytest.MonkeyPatch.context() as patch:
        if "rings" not in name:
            patch.setattr(proving, "_by_rings", lambda *arguments: RingProof(np.inf, {}))
        best = solve(SITES[name], rtol=0.08, certificate=True)
    assert ("rings" in name) == ("levels" in best.certificate.get("rings", {}))
    certificate = copy.deepcopy(best.certificate)
    for box in certificate.get("boxes", []):
        if "bound" in box:
            box["bound"] = min(box["bound"], 0.999 * best.value)
    return claim(best.scenario, 0.999 * best.value, certificate)


def numbers_in(part, path=()):
    if isinstance(part, dict | list):
        for key, item in part.items() if isinstance(part, dict) else enumerate(part):
            yield from numbers_in(item, (*path, key))
    elif not isinstance(part, str):
        yield path


def field_of(path):
    """The same number in every box. The rings have too many for that, so there it is all numbers of one kind."""
    return tuple(key for key in path if isinstance(key, str)) if path[0] == "rings" else path[2:]


def edited(solution, paths, change):
    certificate = copy.deepcopy(solution.certificate)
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
        for extreme in EXTREMES:
            forged = edited(false, [path for path in paths if field_of(path) == field], lambda _, new=extreme: new)
            with pytest.raises(VerificationError):
                verify(false.scenario, forged)


@settings(max_examples=150)
@given(st.sampled_from(list(SITES)), st.data())
def test_no_edit_of_any_numbers_is_accepted(name, data):
    forged = forgery(name)
    paths = list(numbers_in(forged.certificate))
    for path in data.draw(st.lists(st.sampled_from(paths), min_size=1, max_size=5, unique=True)):
        factor = data.draw(st.floats(0.3, 3))
        extreme = data.draw(st.sampled_from(EXTREMES))
        change = data.draw(st.sampled_from([lambda old, f=factor: (old or 1) * f, lambda _, new=extreme: new]))
        forged = edited(forged, [path], change)
    with pytest.raises(VerificationError):
        verify(forged.scenario, forged)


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
