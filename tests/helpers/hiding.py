"""Keywords that hide something, and an account of surges that shares no code with the episode's."""

from math import ceil

import numpy as np
from hypothesis import strategies as st

from support import between
from uavwpt_gym import Trajectory
from uavwpt_gym.fleet import as_fleet
from uavwpt_gym.scenario import lives_added

WRONG_MAP = {"map_error": 2.0, "gain_error_db": 1.0, "report_error": 0.2}
SURGES = {"rate": 1.5, "factor": 2.0}


@st.composite
def hiding(draw, task):
    """Any keywords that go with the task, or none."""
    if as_fleet(task).scenario.beam:
        return {}
    has_batteries = as_fleet(task).scenario.batteries is not None
    keywords = draw(st.sampled_from([{}, {"surges": SURGES} if has_batteries else WRONG_MAP]))
    if keywords is WRONG_MAP or draw(st.booleans()):
        return dict(keywords)
    return keywords | {"hearing": draw(between(0, 20))}


def lifetime_under(site, surges, steps, flights=()):
    """Each step is a flight of its own, over steady batteries that begin where the last step left them."""
    seconds = site.duration / steps
    levels, drains = np.array(site.batteries.charge), np.array(site.batteries.drain)
    for step in range(steps):
        now = step * seconds
        batteries = {**site.batteries, "charge": np.minimum(levels, site.batteries.capacity), "drain": drains}
        part = site.replace(start=None, end=None, duration=seconds, batteries=batteries)
        moves = [Trajectory([0, seconds], flight.at([now, now + seconds])) for flight in flights]
        lives = part.batteries.unaided + lives_added(part, moves, [seconds])[0] if moves else levels / drains
        if lives.min() <= seconds:
            return now + lives.min()
        levels = (lives - seconds) * drains
        for time, node, factor in surges:
            drains[node] *= factor if max(ceil(time / seconds - 1e-9), 1) == step + 1 else 1
    return site.duration + (levels / drains).min()


def added_under(site, surges, steps, flights):
    return lifetime_under(site, surges, steps, flights) - lifetime_under(site, surges, steps)
