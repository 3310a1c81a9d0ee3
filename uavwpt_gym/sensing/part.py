"""What an episode needs from its sensing, and the plainest kind: the truth."""

from collections.abc import Hashable, Mapping, Sequence
from typing import ClassVar, NamedTuple, Protocol, cast

import numpy as np

from uavwpt_gym.core.observing import Observer
from uavwpt_gym.core.points import Point
from uavwpt_gym.core.state import BatteryState, Nodes, State, Surge, Tally, Uav
from uavwpt_gym.core.step import Motion
from uavwpt_gym.fleet import Fleet
from uavwpt_gym.sensing import truth
from uavwpt_gym.support.types import Indices, Row

Memory = NamedTuple  # of rows, which only its own `Senses` can read


class Senses(Hashable, Protocol):
    """A module in scalar Python, like the step. `nodes` are always the true ones."""

    def memory_in(self, arrays: Memory, i: int) -> Memory:
        """Episode i's memory, in a batch."""

    def known(self, nodes: Nodes, memory: Memory) -> Nodes:
        """The nodes from which the limits of flight and the reward's scale come."""

    def set_up(self, nodes: Nodes, memory: Memory, origin: Point) -> None:
        """Bring the memory into the episode's frame, where the nodes already are."""

    def look_around(
        self, uavs: Sequence[Uav], nodes: Nodes, batteries: BatteryState | None, memory: Memory, tally: Tally
    ) -> None:
        """Take in the start: once the episode is set up, and again after a launch."""

    def listen(
        self, motion: Motion, uavs: Sequence[Uav], nodes: Nodes, batteries: BatteryState | None, memory: Memory
    ) -> None:
        """Take in the step that was just flown."""

    def observe(
        self,
        observer: Observer,
        uavs: Sequence[Uav],
        uav: Uav,
        nodes: Nodes,
        batteries: BatteryState | None,
        memory: Memory,
        tally: Tally,
        crew_axes: int,
        out: Row[float],
        i: int,
    ) -> int:
        """Write one UAV's observation from index i on, and return the next index.

        With no `crew_axes`, it lacks the blocks about the crew.
        """


class Briefing(NamedTuple):
    """All that decides an episode."""

    truth: Fleet
    map: Fleet  # what the UAVs are told before they fly
    noise: int = 0  # the key to the noise of what they are told later
    surges: tuple[Surge, ...] = ()


class Sensing:
    """The UAVs are told the truth. A subclass hides some of it."""

    senses: ClassVar[Senses] = cast(Senses, truth)
    options: ClassVar[tuple[str, ...]] = ()  # of `reset`. They are fields of `Briefing`, and are drawn unless given
    margin: Point = 0.0  # how far beyond the nodes that they know the UAVs may fly
    radius: float | None = None  # within which they hear, unless they hear everything

    def brief(self, rng: np.random.Generator, fleet: Fleet, options: Mapping[str, object]) -> Briefing:
        return Briefing(fleet, fleet)

    def memory(self, briefing: Briefing, steps: int) -> Memory:
        """As `Senses.set_up` takes it."""
        return truth.Nothing()

    def known_to(self, number: int, state: State, memory: Memory) -> State:
        """The present state, as one UAV is told it."""
        return state._replace(nodes=self.senses.known(state.nodes, memory))

    def last_heard(self, number: int, state: State, memory: Memory) -> Indices:
        """For each of those nodes, how many steps had been flown when that UAV last learned of it; -1 for never."""
        uav = state.uavs[number]
        return np.full(len(state.nodes.order), uav.steps - uav.steps_left)

    def revealed(self, state: State, memory: Memory, tally: Tally) -> Memory:
        """A memory with which the UAVs would observe the present state as it is."""
        return memory
