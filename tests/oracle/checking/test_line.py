import copy
from dataclasses import replace

import numpy as np
import pytest

from support import LOGISTIC
from uavwpt_gym import Scenario, Trajectory
from uavwpt_oracle import Solution, VerificationError, solve, verify

BASE = Scenario([1, 4, 19, 33, 40], altitude=3, max_speed=3, duration=30)


@pytest.fixture(
    params=[{}, {"start": 15}, {"start": 9, "end": 9}, {"harvester": LOGISTIC}, {"harvester": "p2110b", "end": 20}]
)
def best(request):
    return solve(BASE.replace(**request.param), certificate=True)


def rejects(solution, message, scenario=None):
    with pytest.raises(VerificationError, match=message):
        verify(scenario or solution.scenario, solution)


def test_a_saved_certificate_verifies(best, tmp_path):
    best.save(tmp_path / "proof.json")
    loaded = Solution.load(tmp_path / "proof.json")
    verify(best.scenario, loaded)
    assert loaded.to_dict() == best.to_dict()


def test_any_dropped_box_is_noticed(best):
    boxes = best.certificate["boxes"]
    for i in range(len(boxes)):
        rejects(replace(best, certificate={"boxes": boxes[:i] + boxes[i + 1 :]}), "do not cover")


def test_a_lowered_bound_is_noticed(best):
    rejects(replace(best, upper_bound=best.value), "above upper_bound")
    rejects(replace(best, upper_bound=0.999 * best.value), "below the trajectory's own value")
    boxes = [box | {"bound": min(box["bound"], best.value)} for box in best.certificate["boxes"]]
    rejects(replace(best, upper_bound=best.value, certificate={"boxes": boxes}), "too low")


def test_a_wrong_flight_is_noticed(best):
    t, x = best.trajectory.times, best.trajectory.positions
    rejects(replace(best, trajectory=Trajectory(t, x[0] + 1.0001 * (x - x[0]))), "speed limit")
    rejects(replace(best, trajectory=Trajectory(1.01 * t, x)), "not 0 to T")
    rejects(replace(best, value=best.upper_bound), "not its stated value")
    rejects(replace(best, energy=2 * best.energy), "stated energy")


def test_another_scenarios_certificate_is_noticed(best):
    other = solve(best.scenario.replace(altitude=2.9), certificate=True)
    rejects(best, "another scenario: it differs in altitude", other.scenario)
    rejects(replace(other, certificate=best.certificate), "too low|above upper_bound")


@pytest.mark.parametrize(
    ("key", "value"),
    [*(("multipliers", bad) for bad in ([2, -1, 0, 0, 0], [np.nan] * 5, [0] * 5)), ("bound", np.nan), ("a", None)],
)
def test_a_malformed_box_is_noticed(key, value):
    best = solve(BASE, certificate=True)
    proof = copy.deepcopy(best.certificate)
    proof["boxes"][0][key] = value
    rejects(replace(best, certificate=proof), "box")
    rejects(solve(BASE), "no certificate")


def test_claims_of_held_energy_and_unchargeable_nodes_are_checked():
    best = solve(BASE, [1, 0, 0, 0, 0], certificate=True)
    verify(BASE, best, [1, 0, 0, 0, 0])
    with pytest.raises(VerificationError, match="other harvested"):
        verify(BASE, best, [0] * 5)
    rejects(replace(best, harvested=None), "stated value")
    rejects(replace(best, harvested=(1, -1e-30, 0, 0, 0)), "none of them negative")
    rejects(replace(best, unchargeable=(1,)), "listed as unchargeable")
    rejects(replace(best, rtol=7.0), "rtol")
    hopeless = solve(Scenario([0, 5], offsets=[0, 40], harvester="p2110b"), certificate=True)
    rejects(replace(hopeless, unchargeable=()), "does not list it")
    rejects(replace(hopeless, unchargeable=(0, 1)), "node 0 is listed")
    with pytest.raises(ValueError, match="unknown solution entry 'gap'"):
        Solution.from_dict(best.to_dict() | {"gap": 0.0})
