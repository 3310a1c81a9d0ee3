"""The sensing of UAVs that hear only what is near."""

import copy
from collections.abc import Mapping
from math import inf
from typing import cast

import numpy as np

from uavwpt_gym.core.state import BatteryState, State, Tally
from uavwpt_gym.fleet import Fleet, fleet_of
from uavwpt_gym.scenario import as_given, unchecked_copy
from uavwpt_gym.sensing import earshot
from uavwpt_gym.sensing.earshot import UNHEARD, Heard
from uavwpt_gym.sensing.part import Briefing, Memory, Senses, Sensing
from uavwpt_gym.support.types import Indices
from uavwpt_gym.tasks import geometry_of


class Hearing(Sensing):
    """The map shows where the nodes are, but not their batteries."""

    senses = cast(Senses, earshot)
    radius: float

    def __init__(self, radius: float) -> None:
        self.radius = radius

    def brief(self, rng: np.random.Generator, fleet: Fleet, options: Mapping[str, object]) -> Briefing:
        if fleet.scenario.batteries is None:
            return Briefing(fleet, fleet)
        return Briefing(fleet, fleet_of(*(unchecked_copy(member, {"batteries": None}) for member in fleet.members)))

    def memory(self, briefing: Briefing, steps: int) -> Heard:
        site = briefing.map.scenario
        count = len(site.nodes)
        size = len(briefing.map.members)
        nowhere = geometry_of(site).point(0.0)
        return Heard(
            radius=self.radius,
            joules=[0.0] * size * count,
            drains=[0.0] * size * count,
            heard_at=[UNHEARD] * size * count,
            seen=[nowhere] * size * size,
            seen_at=[0] * size * size,
            starts=[nowhere] * size,
            weights=[1.0] * count,
            energy=[0.0] * count,
            peaks=[0.0] * count,
        )

    def known_to(self, number: int, state: State, memory: Memory) -> State:
        """An unheard node is as `earshot.believed` has it. Until one is heard, no batteries are known."""
        heard = cast(Heard, memory)
        heard = heard._replace(weights=list(heard.weights), energy=list(heard.energy), peaks=list(heard.peaks))
        uavs = [copy.copy(uav) for uav in state.uavs]
        for uav in uavs:
            if uav.number != number:
                uav.position = uav.previous = heard.seen[number * len(uavs) + uav.number]
        nodes = earshot.believed(uavs[number], state.nodes, state.batteries, heard)
        is_heard = self.last_heard(number, state, memory) != UNHEARD
        if state.batteries is None or not is_heard.any():
            return State(uavs, nodes)

        count = len(nodes.order)
        mean_drain, shortest_life = earshot.summary(heard, number * count, count)
        drains = mean_drain * np.array(nodes.weights)
        levels = np.array(nodes.energy) + drains * shortest_life
        capacity = np.where(as_given(nodes, is_heard), np.array(state.batteries.capacity), inf)
        now = uavs[0].step_seconds * (uavs[0].steps - uavs[0].steps_left)  # as L₀, so that an energy is a level
        batteries = BatteryState(as_given(nodes, levels).tolist(), capacity.tolist(), now, [0.0] * count, [0.0] * count)
        return State(uavs, nodes._replace(weights=drains.tolist(), energy=levels.tolist()), batteries)

    def last_heard(self, number: int, state: State, memory: Memory) -> Indices:
        return np.asarray(np.array(cast(Heard, memory).heard_at).reshape(len(state.uavs), -1)[number])

    def revealed(self, state: State, memory: Memory, tally: Tally) -> Heard:
        heard = copy.deepcopy(cast(Heard, memory))
        earshot.hear_all(*state, heard._replace(radius=inf))
        return heard
