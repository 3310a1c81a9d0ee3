"""Strategies and independent references that the tests share."""

import json
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
from hypothesis import strategies as st
from scipy.integrate import quad

from uavwpt_gym import PlaneScenario, Scenario, UavWptEnv
from uavwpt_gym.files.reader import read_site
from uavwpt_gym.harvester import PRESETS
from uavwpt_gym.runtime.suites import SUITES
from uavwpt_gym.scenario import place

ROOT = Path(__file__).parents[2]
IDS = [f"uavwpt_gym:{suite.id}" for suite in SUITES.values() if not suite.num_uavs]
PUBLIC_MODULES = [
    "uavwpt_gym",
    "uavwpt_gym.vector",
    "uavwpt_gym.multi_agent",
    "uavwpt_oracle",
    "uavwpt_oracle.vector",
    "uavwpt_oracle.paper",
    "uavwpt_agents",
    "uavwpt_agents.sb3",
]
COMMAND = [sys.executable, "-m", "uavwpt_agents.cli"]
LOGISTIC = {"kind": "logistic", "saturation": 3e-4, "steepness": 1.5e4, "midpoint": 2e-4}
P2110B = PRESETS["p2110b"]
P2110B_WATTS = 1e-3 * 10 ** (np.array(P2110B["input_dbm"]) / 10)
P2110B_EFFICIENCY = np.array(P2110B["efficiency"])
CUT_P2110B = {  # what the preset stood for when the oldest files and reference values were stored
    "kind": "table",
    "input_dbm": [-13.9, -12, -10, -8, -6, -4, 0],
    "efficiency": [0.002, 0.081, 0.348, 0.500, 0.551, 0.536, 0.594],
}
STEP = {"kind": "table", "input_dbm": [-10, 0], "efficiency": [0.35, 0.6]}  # the default radio gives -10 dBm at 10 m
FLAT_TOP = {"kind": "table", "input": [1e-4, 1e-3], "output": [5e-5, 5e-5]}
HARVESTERS = [None, 0.6, LOGISTIC, "p2110b"]
REFERENCE = json.loads((ROOT / "tests/optima.json").read_text())


def between(low, high):
    return st.floats(low, high).map(lambda x: round(x, 6))


@st.composite
def scenarios(draw, fixed_ends=True, field=True, most=6):
    count = draw(st.integers(1, most))

    def each(low, high):
        return st.lists(between(low, high), min_size=count, max_size=count)

    keys = {"altitude": draw(between(2, 8)), "max_speed": draw(between(0.3, 6)), "duration": draw(between(3, 50))}
    if fixed_ends:
        reach, here = 0.999 * min(keys["max_speed"] * keys["duration"], 30), draw(between(-5, 45))
        there = here + reach * draw(between(-1, 1))
        keys["start"], keys["end"] = draw(st.sampled_from([None, here])), draw(st.sampled_from([None, here, there]))
    if field:
        keys |= {"offsets": draw(st.none() | each(-3, 3)), "weights": draw(st.none() | each(0.3, 3))}
        keys["harvester"] = draw(st.sampled_from(HARVESTERS))
    return Scenario(draw(each(0, 40)), **keys)


@st.composite
def plane_scenarios(draw, most=4):
    line = draw(scenarios(most=most))
    north = draw(st.lists(between(0, 30), min_size=len(line.nodes), max_size=len(line.nodes)))
    keys, level = line.to_dict(), draw(between(-5, 35))
    keys |= {key: [keys[key], level] for key in ("start", "end") if keys[key] is not None}
    return PlaneScenario.from_dict(keys | {"nodes": np.c_[line.nodes, north], "offsets": None})


def turned(line, angle, shift=(0, 0)):
    """A line with no offsets, laid into the plane. Both have exactly the same optimum."""
    keys = line.to_dict()
    placed = [key for key in ("nodes", "start", "end") if keys[key] is not None]
    return PlaneScenario.from_dict(
        keys | {key: np.multiply.outer(keys[key], [np.cos(angle), np.sin(angle)]) + shift for key in placed}
    )


def actions(steps):
    """Enough for an episode with a launch."""
    return st.lists(st.sampled_from([-1.0, 0.0, 1.0]) | between(-1.2, 1.2), min_size=steps + 1, max_size=steps + 1)


def play(scenario, moves, steps):
    """The environment after an episode of these actions."""
    env = UavWptEnv(scenario=scenario, steps=steps)
    env.reset()
    for move in moves:
        if env.step(np.atleast_1d(move))[2]:
            return env
    raise AssertionError("the episode did not end")


def objective(scenario, trajectory):
    return scenario.objective(scenario.energy(trajectory))


def converted(p, harvester):
    if harvester is None or harvester["kind"] == "constant":
        return p * (harvester["efficiency"] if harvester else 1)
    if harvester["kind"] == "logistic":
        m, a, b = harvester["saturation"], harvester["steepness"], harvester["midpoint"]
        return m * (1 - np.exp(-a * p)) / (1 + np.exp(-a * (p - b)))
    return np.interp(p, P2110B_WATTS, P2110B_WATTS * P2110B_EFFICIENCY, left=0)


def quadrature(scenario, trajectory):
    """Each node's energy by adaptive quadrature, with nothing from the package's physics."""
    gain, energy = scenario.tx_power * scenario.ref_gain, np.zeros(len(scenario.nodes))
    for k, node in enumerate(scenario.nodes):
        depth = scenario.altitude**2 + (scenario.offsets[k] ** 2 if scenario.offsets else 0)
        radii = np.sqrt(np.maximum(gain / P2110B_WATTS - depth, 0))
        for i, ((t0, x0), (t1, x1)) in enumerate(pairwise(zip(trajectory.times, trajectory.positions, strict=True))):
            if scenario.beam and trajectory.served[i] != k:
                continue
            first, move = np.atleast_1d(x0 - node), np.atleast_1d(x1 - x0)
            roots = np.concatenate([np.roots([move @ move, 2 * first @ move, first @ first - r**2]) for r in radii])
            kinks = [root.real for root in roots if root.imag == 0 and 1e-12 < root.real < 1 - 1e-12]

            def watts(s, first=first, move=move, depth=depth):
                return converted(gain / (((first + s * move) ** 2).sum() + depth), scenario.harvester)

            energy[k] += (t1 - t0) * quad(watts, 0, 1, points=kinks or None, epsabs=1e-20, epsrel=1e-11, limit=200)[0]
    return energy


def load_site(path, kind=Scenario, **options):
    """The scenario, and the site with its names and notes."""
    reading = {key: options.pop(key) for key in ("encoding", "decimal", "columns", "crs", "layer") if key in options}
    return place(kind, read_site(path, **reading), **options)
