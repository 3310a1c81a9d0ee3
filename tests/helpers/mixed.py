"""Scenarios with everything mixed in, for the laws."""

import os

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st

from support import HARVESTERS, STEP, between
from uavwpt_gym import Fleet, PlaneScenario, Scenario
from uavwpt_gym.core.points import SCENARIO_TOLERANCE
from uavwpt_gym.fleet import as_fleet, with_changes

WITH_AND_WITHOUT = (False, False, True)  # batteries
CUT_OFF = {"distance": [1, 14], "gain": [1e-3, 1e-3 / 14**2]}
CHANNELS = [None, None, {"exponent": 2.7}, CUT_OFF]
TIGHT = [1 - 1e-12, 1, 1 + 2e-13, 1 + 1e-12, 1 + 0.99 * SCENARIO_TOLERANCE]  # a trip's length, over VT


def examples(count):
    """A law's settings. benchmarks/laws.py asks for many times as many."""
    return settings(max_examples=count * int(os.environ.get("UAVWPT_LAWS_TIMES", "1")))


@st.composite
def _trips(draw, reach, dimensions):
    """A start and an end, each free or fixed. Some are as far apart as they may be."""
    here = np.array([draw(between(-5, 35)) for _ in range(dimensions)])
    angle = draw(between(0, 7))
    heading = np.array([np.cos(angle), np.sin(angle)] if dimensions == 2 else [1.0 if angle < 3.5 else -1.0])
    there = here + heading * reach * draw(st.sampled_from(TIGHT) | between(0, 0.99))
    start, end = (place.tolist() if dimensions == 2 else place.item() for place in (here, there))
    return draw(st.sampled_from([(start, end), (None, None), (start, None), (None, end), (start, start), (start, end)]))


@st.composite
def _batteries(draw, each, duration):
    """Some nodes would die during the flight, some are full, and some live for a year."""
    drain = 1e-5 * np.array(draw(each(between(0.3, 10))))
    lives = duration * (np.array(draw(each(between(0.1, 3)))) + draw(st.sampled_from([0, 0, 1, 1e6])))
    room = draw(st.none() | each(st.just(0.0) | between(0, 30)))
    return {"charge": drain * lives, "drain": drain, "capacity": room and drain * (lives + room)}


@st.composite
def tasks(draw, planes=(False, True), uavs=(None, None, 1, 2, 3), most=4, batteries=(False,), beams=False):
    """A scenario where `uavs` gives None, and else a fleet. A cut-off or a threshold puts some nodes out of reach."""
    plane = draw(st.sampled_from(planes))
    size = draw(st.sampled_from(uavs))
    count = draw(st.integers(1, most))

    def each(values):
        return st.lists(values, min_size=count, max_size=count)

    keywords = {
        "nodes": draw(each(st.tuples(between(0, 30), between(0, 30)) if plane else between(0, 40))),
        "altitude": draw(between(2, 8)),
        "max_speed": draw(between(0.5, 4)),
        "duration": draw(between(3, 25)),
        "weights": draw(st.none() | each(between(0.3, 3))),
        "harvester": draw(st.sampled_from([None, 0.6] if size and size > 1 else [*HARVESTERS, STEP])),
        "channel": draw(st.sampled_from(CHANNELS)),
    }
    if not plane:
        keywords["offsets"] = draw(st.none() | each(between(-3, 3) | st.just(20.0)))
    if batteries != (False,) and draw(st.sampled_from(batteries)):
        keywords |= {"weights": None, "batteries": draw(_batteries(each, keywords["duration"]))}
    if beams and size is None and "batteries" not in keywords:
        keywords["beam"] = draw(st.booleans())
    site = (PlaneScenario if plane else Scenario)(**keywords)
    trips = [draw(_trips(site.max_speed * site.duration, 1 + plane)) for _ in range(size or 1)]
    if size is None:
        return site.replace(start=trips[0][0], end=trips[0][1])
    return Fleet(site, *zip(*trips, strict=True))


def changed(task, changes):
    """A scenario or a fleet again, with some keywords replaced."""
    fleet = with_changes(as_fleet(task), changes)
    return fleet if isinstance(task, Fleet) else fleet.members[0]


@st.composite
def held_energy(draw, site):
    if site.batteries is not None:
        return None
    count = len(site.nodes)
    return draw(st.none() | st.lists(between(0, 0.004), min_size=count, max_size=count))
