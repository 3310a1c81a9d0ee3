"""Many episodes side by side, under the same rules as `Episode`, compiled."""

import dataclasses
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple, TypeVar, cast

import numpy as np

from uavwpt_gym.batteries import unaided_lifetime
from uavwpt_gym.core.jit import compilable, entry_point, record
from uavwpt_gym.core.points import P, Point, Points, to_positions
from uavwpt_gym.core.radio import distances_to_line
from uavwpt_gym.core.state import (
    ALL,
    BatteryArrays,
    NodeArrays,
    Nodes,
    State,
    SurgeArrays,
    Tally,
    Uav,
    batteries_in,
    is_launching,
    nodes_in,
    surges_in,
)
from uavwpt_gym.runtime import rules
from uavwpt_gym.runtime.actions import Command
from uavwpt_gym.runtime.config import Config, Options
from uavwpt_gym.runtime.episode import uavs_of
from uavwpt_gym.runtime.rewards import for_copies
from uavwpt_gym.runtime.source import LayoutSampler, Stock
from uavwpt_gym.runtime.surges import first_state, objective_in_hindsight, state_in_hindsight
from uavwpt_gym.scenario import batteries_of, nodes_of
from uavwpt_gym.sensing.part import Briefing, Memory, Senses
from uavwpt_gym.support.types import Array, Indices, Mask, Observation, Record, Records
from uavwpt_gym.tasks import Geometry

Arrays = TypeVar("Arrays", bound=NamedTuple)  # its fields are arrays, or further such tuples


class Changes(NamedTuple):
    """The arguments of an own reward. Episodes lie along the last axis, so that NumPy reduces over nodes quickly."""

    before: Array
    after: Array
    moves: Array
    moved: Mask


def _room_for_changes(size: int, num_nodes: int) -> Changes:
    return Changes(np.empty((num_nodes, size)), np.empty((num_nodes, size)), np.empty(size), np.empty(size, bool))


_NO_CHANGES = _room_for_changes(0, 0)


@cache
def _compiled_advance(geometry: Geometry, senses: Senses) -> Callable[..., None]:
    motion = geometry.motion
    observer = geometry.observer

    def advance(
        fleets: Records,
        arrays: NodeArrays,
        battery_arrays: BatteryArrays | None,
        surge_arrays: SurgeArrays | None,
        memories: Memory,
        tallies: Records,
        margin: Point,
        crew_axes: int,
        beginning: Mask,
        moving: Mask,
        velocities: Points,
        served: Indices | None,
        rewards: Array,
        changes: Changes,
        observations: Observation,
    ) -> None:
        for i in range(len(fleets)):
            uavs: Record = fleets[i]
            nodes = nodes_in(arrays, i)
            batteries = batteries_in(battery_arrays, i)
            surges = surges_in(surge_arrays, i)
            memory = senses.memory_in(memories, i)
            tally: Record = tallies[i]
            if len(changes.moves):
                changes.moved[i] = moving[i] and not is_launching(uavs)
                rules.write_shares(nodes, tally, changes.before[:, i])
            if beginning[i]:
                rules.begin(motion, senses, uavs, nodes, batteries, memory, tally, margin)
            elif moving[i]:
                node = ALL if served is None else served[i]
                rewards[i] = rules.advance(
                    motion, senses, uavs, nodes, batteries, surges, memory, tally, velocities[i], node
                )
            if len(changes.moves):
                changes.moves[i] = rules.last_move(uavs)
                rules.write_shares(nodes, tally, changes.after[:, i])
            rules.observe(observer, senses, uavs, nodes, batteries, memory, tally, crew_axes, observations[i])

    compilable(motion, observer, senses, rules)
    return entry_point(advance, "the vector environment", packed=True)


class Batch:
    """The episodes of a vector environment. `uavs`, which is copies × UAVs, and `nodes` are the truth."""

    batteries: BatteryArrays | None = None
    surges: SurgeArrays | None = None

    def __init__(self, config: Config, size: int) -> None:
        self.config = config
        self.size = size
        example = config.source.example
        memory = config.sensing.memory(Briefing(example, example), config.steps)
        self.uavs = empty_records(Uav, config.geometry, size, config.num_uavs)
        self.nodes = empty_arrays(NodeArrays, nodes_of(example.scenario), size)
        if example.scenario.batteries is not None:
            self.batteries = empty_arrays(BatteryArrays, example.scenario.batteries.first_state(), size)
        if config.surges:
            self.surges = empty_arrays(SurgeArrays, first_state(example.scenario, (), config.steps), size)
        self.memories = empty_arrays(type(memory), memory, size)
        self.tallies = empty_records(Tally, config.geometry, size)
        self.results = np.zeros(size)  # `Episode.objective` of each copy's last episode that ended
        self.reward = config.reward and for_copies(config.reward, size, config.num_nodes)
        self.stock = Stock(size, config.source.layouts.draws if config.source.layouts else (0, 0))
        self._margin = config.geometry.point(config.sensing.margin)
        self._crew_axes = config.task.crew_axes

    @property
    def has_begun(self) -> bool:
        return bool(self.stock.rngs)

    @property
    def steps_left(self) -> Indices:
        return self.uavs["steps_left"][:, 0]

    @property
    def objectives(self) -> Array:
        return self.tallies["objective"]

    @property
    def scales(self) -> Array:
        return self.tallies["scale"]

    @property
    def positions(self) -> Array:
        return to_positions(self.uavs["position"] + self.tallies["origin"][:, None])

    @property
    def energy(self) -> Array:
        """What the nodes have harvested, in the user's order."""
        if self.batteries is not None:
            return self.batteries.harvested.copy()
        energy = np.empty_like(self.nodes.energy)
        np.put_along_axis(energy, self.nodes.order, self.nodes.energy, axis=1)
        return energy

    @property
    def lifetimes(self) -> Array | None:
        if self.batteries is None:
            return None
        return np.asarray(self.batteries.unaided + self.tallies["baseline"] + self.objectives)

    def state(self, i: int) -> State:
        """As `Episode.state`."""
        return state_in_hindsight(self.present(i), surges_in(self.surges, i))

    def present(self, i: int) -> State:
        uavs = [read_uav(uav) for uav in self.uavs[i]]
        return State(uavs, nodes_in(self.nodes, i), batteries_in(self.batteries, i))

    def keep_results(self, terminated: Mask, truncated: Mask) -> None:
        """Of the episodes that have just ended, before an autoreset replaces them."""
        np.copyto(self.results, self.objectives, where=terminated | truncated)
        for i in np.flatnonzero(truncated & ~terminated).tolist():
            self.results[i] = objective_in_hindsight(self.objectives[i], self.present(i), surges_in(self.surges, i))

    def advance(
        self, beginning: Mask, moving: Mask, command: Command, precision: type[np.floating] = np.float32
    ) -> tuple[Observation, Array]:
        """Begin the episodes that `fill` has written, and step others. Returns the observations and the rewards."""
        config = self.config
        reward = self.reward if self.reward and moving.any() else None
        changes = _room_for_changes(self.size, config.num_nodes) if reward else _NO_CHANGES
        observations = np.empty((self.size, config.observation_size), precision)
        rewards = np.zeros(self.size)
        state = self.uavs, self.nodes, self.batteries, self.surges, self.memories, self.tallies
        advance = _compiled_advance(config.geometry, config.sensing.senses)
        orders = beginning, moving, command.velocities, command.served if config.task.beam else None
        advance(*state, self._margin, self._crew_axes, *orders, rewards, changes, observations)
        if reward:
            order = config.sensing.senses.known(cast(Nodes, self.nodes), self.memories).order  # with a row for each
            return observations, reward.pay(changes.before.T, changes.after.T, changes.moves, changes.moved, order)
        if self.reward and self.reward.per_node:  # and no copy has moved
            return observations, np.zeros(self.nodes.energy.shape)
        return observations, rewards

    @property
    def at_rest(self) -> Command:
        return Command(np.zeros(self.uavs.shape, self.config.geometry.point), np.zeros(self.size, np.intp))

    def fill(self, rows: Indices, options: list[Options] | None = None) -> None:
        """Write the next episodes into some rows. `options` has what `reset` asks of every row."""
        source = self.config.source
        if options or self.config.draws or source.sampler:
            briefings = [self.config.brief(self.stock.rng(i), options[i] if options else {}) for i in rows]
            for i, briefing in zip(rows, briefings, strict=True):
                self._write(i, briefing)
            return
        self._write(rows, Briefing(source.example, source.example))
        if source.layouts:
            self._draw_at_once(rows, source.layouts)

    def _write(self, rows: int | Indices, briefing: Briefing) -> None:
        steps = self.config.steps
        write_uavs(self.uavs, rows, uavs_of(briefing.truth, steps))
        self.nodes = written(self.nodes, rows, nodes_of(briefing.truth.scenario))
        if self.batteries is not None:
            self.batteries = written(self.batteries, rows, batteries_of(briefing.truth.scenario).first_state())
        if self.surges is not None:
            self.surges = written(self.surges, rows, first_state(briefing.truth.scenario, briefing.surges, steps))
        self.memories = written(self.memories, rows, self.config.sensing.memory(briefing, steps))

    def _draw_at_once(self, rows: Indices, layouts: LayoutSampler) -> None:
        """The layouts that the sampler would give one by one, without making a scenario of each."""
        drawn = layouts.spread(self.stock.take(rows))
        if "offsets" in drawn:
            drawn["heights"] = distances_to_line(layouts.example.scenario.altitude, drawn.pop("offsets"))
        targets = self.nodes._asdict()
        targets |= {"nodes": self.nodes.points, "start": self.uavs["position"], "end": self.uavs["end"]}
        if self.batteries is not None:
            targets |= self.batteries._asdict() | {"drain": self.nodes.weights}
        for key, values in drawn.items():
            target = targets[key]
            target[rows] = np.ascontiguousarray(values).view(target.dtype).reshape(len(rows), target.shape[1])
        if self.batteries is not None:
            self.batteries.unaided[rows] = unaided_lifetime(self.batteries.charge[rows], self.nodes.weights[rows])


def empty_records(kind: type[Uav | Tally], geometry: Geometry, *shape: int) -> Records:
    """Records with the fields of a dataclass."""
    dtypes: dict[object, type] = {P: geometry.point, float: float, int: np.int64, bool: np.int64}
    return np.zeros(shape, record([(field.name, dtypes[field.type]) for field in dataclasses.fields(kind)]))


def write_uavs(records: Records, rows: int | Indices, uavs: Sequence[Uav]) -> None:
    names = records.dtype.names or ()
    records[rows] = np.array([tuple(getattr(uav, name) for name in names) for uav in uavs], records.dtype)


def read_uav(row: Record) -> Uav:
    return Uav(*row.item())


def empty_arrays(kind: type[Arrays], example: NamedTuple, size: int) -> Arrays:
    """Room for so many like the example, which has the fields of `kind`."""
    parts: list[object] = []
    for part in example:
        if hasattr(part, "_fields"):
            parts.append(empty_arrays(type(part), part, size))
        else:
            parts.append(np.zeros((size, *np.shape(part)), np.asarray(part).dtype))
    return kind._make(parts)


def written(arrays: Arrays, rows: int | Indices, item: NamedTuple) -> Arrays:
    """The arrays with the item in these rows. One that is too narrow for it, as for a longer curve, is replaced."""
    parts: list[object] = []
    for array, part in zip(arrays, item, strict=True):
        if isinstance(array, np.ndarray):
            parts.append(_written_array(array, rows, np.asarray(part)))
        else:
            parts.append(written(array, rows, part))
    return arrays._make(parts)


def _written_array(array: np.ndarray, rows: int | Indices, values: np.ndarray) -> np.ndarray:
    if values.ndim == 0:
        array[rows] = values
        return array
    if len(values) > array.shape[1]:
        array = np.pad(array, ((0, 0), (0, len(values) - array.shape[1])))
    array[rows, : len(values)] = values
    return array
