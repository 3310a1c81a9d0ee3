import json
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import quad

from uavwpt_gym import PlaneScenario, Scenario, Trajectory
from uavwpt_oracle import solve, verify

SITES = [Scenario([1, 14, 33], 4, 3, 30, offsets=[0, 2, -1]), PlaneScenario([[3, 4], [30, 8], [18, 35]], 4, 3, 40)]


def exact(site, flight, gain):
    """By quadrature of the law itself, with no table."""
    energy = np.zeros(len(site.nodes))
    for k, node in enumerate(site.nodes):
        depth = site.altitude**2 + (site.offsets[k] ** 2 if site.offsets else 0)

        def watts(t, node=node, depth=depth):
            return site.tx_power * gain(np.sqrt(np.sum((flight.at(t) - node) ** 2) + depth))

        energy[k] = sum(quad(watts, a, b, epsabs=0, epsrel=1e-7)[0] for a, b in pairwise(flight.times))
    return energy


def line_of_sight(distance):
    chance = 1 / (1 + 9.61 * np.exp(-0.16 * (np.degrees(np.arcsin(min(4 / distance, 1))) - 9.61)))
    return 1e-3 * (chance + 0.2 * (1 - chance)) / distance**2.3


@pytest.mark.parametrize("site", SITES, ids=["line", "plane"])
@pytest.mark.parametrize("law", [1.5, 2.7, 4.0, line_of_sight])
def test_a_plan_earns_what_the_exact_law_gives_and_its_proof_verifies(site, law):
    site = site.replace(channel=law if callable(law) else {"exponent": law})
    best = solve(site, rtol=1e-6 if site.geometry == "line" else 0.1, certificate=True)
    verify(site.to_dict(), best)
    gain = law if callable(law) else lambda distance: 1e-3 / distance**law
    assert best.energy == pytest.approx(exact(site, best.trajectory, gain), rel=2e-4)


def test_a_table_ends_at_its_last_row():
    site = Scenario([0, 7.9, 8.1], 6, channel={"distance": [6, 10], "gain": [1e-3 / 36, 1e-5]})
    energy = site.energy(Trajectory([0, 20], [0, 0]))
    assert energy == pytest.approx([0.2 / 36, 0.2 / (36 + 7.9**2), 0], rel=1e-4)


@pytest.mark.parametrize(
    ("channel", "message"),
    [
        ({"exponent": -1}, "rises with distance"),
        ({"distance": [1, 9], "gain": [1e-4, 2e-4]}, "rises with distance"),
        (lambda distance: 1e-4 * (2 + np.sin(distance)), "rises with distance"),
        ({"distance": [1, 9], "gain": [-30, -50]}, "not in dB"),
        ({"distance": [7, 9], "gain": [2e-4, 1e-4]}, "begins at 7 m"),
        ("module:function", "cannot be loaded"),
        ("far", "channel must be"),
    ],
)
def test_refusals(channel, message):
    with pytest.raises(ValueError, match=message):
        Scenario([0], channel=channel)


SMOOTH = {
    "absorption": lambda d: 1e-3 / d**2 * 10 ** (-0.015 * d / 10),
    "foliage": lambda d: 1e-3 / d**2 * np.exp(-0.5 * d),
    "interpolated": lambda d: np.interp(d, [5, 10, 20, 40, 80], [4e-5, 1e-5, 2e-6, 3e-7, 0]),
    "gaussian": lambda d: 1e-4 * np.exp(-((d / 15) ** 2)),
    "sigmoid": lambda d: 1e-4 / (1 + np.exp(d - 20)),
    "tanh": lambda d: 1e-4 * (1 - np.tanh((d - 20) / 5)),
    "parabola": lambda d: 1e-4 * max(1 - d / 40, 0) ** 2,
    "cosine": lambda d: 1e-4 * (1 + np.cos(np.pi * min(d / 50, 1))),
}


@pytest.mark.slow
@pytest.mark.parametrize("law", SMOOTH)
def test_a_smooth_function_meets_no_limit_on_rows(law, tmp_path):
    site = SITES[0].replace(channel=SMOOTH[law])
    flight = Trajectory([0, 30], [0, 35])
    assert site.energy(flight) == pytest.approx(exact(site, flight, SMOOTH[law]), rel=2e-4)
    (tmp_path / "site.json").write_text(json.dumps(site.to_dict()))
    assert Scenario.load(tmp_path / "site.json") == site
