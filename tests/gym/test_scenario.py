import dataclasses
import json
import math
import pickle

import numpy as np
import pytest
from hypothesis import given

from support import HARVESTERS, LOGISTIC, P2110B_EFFICIENCY, P2110B_WATTS, quadrature, scenarios
from uavwpt_gym import Scenario, Trajectory


def table(**keys):
    return {"harvester": {"kind": "table", "input": [1e-4, 1e-3], **keys}}


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"nodes": []}, "nodes is empty"),
        ({"nodes": [1, math.nan]}, r"nodes\[1\] must be a finite"),
        ({"nodes": [[1, 2]]}, r"nodes\[0\] must be a number"),
        ({"nodes": "1,2"}, "nodes must be a flat list"),
        ({"nodes": range(10**9)}, "the limit is 2,000"),
        ({"nodes": [0, 1e7]}, "times the altitude; the limit"),
        ({"nodes": [1e12]}, "subtract a common origin"),
        *(({key: bad}, key) for key in ("altitude", "max_speed", "duration", "tx_power") for bad in (0, -1, math.inf)),
        ({"altitude": "5"}, "altitude must be a number"),
        ({"start": math.nan}, "start must be a finite"),
        ({"start": 0, "end": 21}, "end cannot be reached"),
        ({"weights": [1, 0]}, r"weights\[1\] must be positive"),
        ({"offsets": [1]}, "one value for each of the 2 nodes"),
        ({"altitud": 3}, "did you mean 'altitude'"),
        ({"tx_power": 1, "tx_power_dbm": 30}, "not both"),
        ({"version": 5}, "upgrade"),
        ({"version": "1"}, "must be a number"),
        ({"nodes": ["n/a"]}, "got 'n/a'$"),
        ({"harvester": 60}, "fraction"),
        ({"harvester": "p2110"}, "did you mean 'p2110b'"),
        ({"harvester": LOGISTIC | {"midpoint": 1}}, "steepness × midpoint"),
        (table(output=[5e-5, 4e-5]), "row 2: the output falls"),
        (table(efficiency=[20, 50]), "row 1.*fraction"),
    ],
)
def test_bad_input_names_its_cause(keywords, message):
    with pytest.raises(ValueError, match=message):
        Scenario.from_dict({"nodes": [1, 2]} | keywords)


@given(scenarios())
def test_round_trips(scenario):
    assert Scenario.from_dict(json.loads(json.dumps(scenario.to_dict()))) == scenario
    assert hash(pickle.loads(pickle.dumps(scenario))) == hash(scenario)


def test_is_immutable_and_keeps_no_reference_to_its_input():
    nodes = np.array([1.0, 2.0])
    scenario = Scenario(nodes)
    nodes[0] = 9
    assert scenario.nodes == (1, 2)
    with pytest.raises(dataclasses.FrozenInstanceError):
        scenario.altitude = 1


def test_decibels():
    scenario = Scenario.from_dict({"nodes": [0], "tx_power_dbm": 40, "ref_gain_db": -30})
    assert (scenario.tx_power, scenario.ref_gain) == pytest.approx((10, 1e-3))


@pytest.mark.parametrize("harvester", HARVESTERS)
@pytest.mark.parametrize("move", [0, 1e-14, 1e-9, 1e-5, 0.3, -40, 900])
def test_energy_is_exact_at_any_speed(harvester, move):
    scenario = Scenario([3, 0, 11], offsets=[0, 2, -1], harvester=harvester)
    flight = Trajectory([0, 7], [2.5, 2.5 + move])
    np.testing.assert_allclose(scenario.energy(flight), quadrature(scenario, flight), rtol=1e-9)


def harvested_watts(radio, harvester):
    scenario = Scenario([0], altitude=1, tx_power=radio, ref_gain=1, harvester=harvester)
    return scenario.energy(Trajectory([0, 1], [0, 0]))[0]


def test_p2110b_follows_its_datasheet_and_is_level_beyond_it():
    for radio, efficiency in zip(P2110B_WATTS * (1 + 1e-12), P2110B_EFFICIENCY, strict=True):
        assert harvested_watts(radio, "p2110b") == pytest.approx(radio * efficiency, rel=1e-8)
    assert harvested_watts(0.999 * P2110B_WATTS[0], "p2110b") == 0
    assert harvested_watts(1.0, "p2110b") == pytest.approx(0.449 * 12.67e-3, rel=1e-3)


@pytest.mark.parametrize(("dbm", "efficiency"), [(-10, 0.348), (0, 0.594), (3, 0.627), (7, 0.569), (11, 0.45)])
def test_p2110b_has_the_datasheets_whole_range(dbm, efficiency):
    radio = 1e-3 * 10 ** (dbm / 10)
    assert harvested_watts(radio, "p2110b") == pytest.approx(radio * efficiency, rel=2e-3)


def test_a_sensitivity_cuts_the_table_off():
    harvester = table(output=[1e-5, 1e-4], sensitivity=5e-4)["harvester"]
    assert harvested_watts(4.9e-4, harvester) == 0
    assert harvested_watts(6e-4, harvester) == pytest.approx(6e-5)


@pytest.mark.parametrize(
    ("times", "positions", "message"),
    [([0, 1], [0], "equally long"), ([1, 0], [0, 0], "not decrease"), ([0], [math.nan], "finite"), ([], [], "one")],
)
def test_bad_trajectories(times, positions, message):
    with pytest.raises(ValueError, match=message):
        Trajectory(times, positions)
