"""Where each episode's fleet comes from: one scenario, a user's sampler, or a suite's random layouts."""

import warnings
from collections.abc import Callable, Mapping, Sequence, Sized
from itertools import product
from math import prod

import numpy as np

from uavwpt_gym.batteries import BATTERY_KEYS, Batteries
from uavwpt_gym.fleet import MAX_UAVS, Fleet, as_fleet, check_alone, fleet_of, is_return, with_changes
from uavwpt_gym.runtime.suites import SuiteSpec, first_suite, get_suite
from uavwpt_gym.scenario import PER_NODE_KEYS, batteries_of, unchecked_copy, without
from uavwpt_gym.support.checks import MAX_NODES, known_keys, named_function, numbers, one_of, positive, whole
from uavwpt_gym.support.types import Array, Indices, Keywords
from uavwpt_gym.tasks import Geometry, geometry_of

_OF_EACH_UAV = ("start", "end")
_OPPOSED = ("end", "capacity")  # which are tried far from the start, and low where the charge is high
_STOCK = 64  # numbers, roughly

_VARYING = (
    "a sampler must always give as many nodes as at first. Make an environment for each number of nodes; "
    "the weights of SetPolicy and PointerPolicy fit them all"
)
_NEEDS_BATTERIES = (
    "scenario has no batteries, but the observation space holds them; give it some, or make the environment without"
)
_SHOWS_NO_BATTERIES = (
    "scenario has batteries, but the observation space holds none; make the environment with any, such as "
    "batteries={'charge': 1, 'drain': 1e-5}"
)


class LayoutSampler:
    """Draws each coordinate of each node uniformly in [0, length], under fixed physics.

    Among the physics, `start` and `end` may be "uniform", `end` may be "start", and `offsets`, `weights` and each
    part of `batteries` may be {"uniform": [low, high]}. With `nodes` among them, the nodes stay put.

    A whole layout is drawn for each UAV. The first gives the site, and the others only their start and end.
    """

    def __init__(
        self, geometry: Geometry, num_nodes: int, num_uavs: int, length: float, physics: Mapping[str, object]
    ) -> None:
        fixed = dict(physics)
        self.num_uavs = num_uavs
        self.ranges: dict[str, tuple[float, float]] = {}  # the keywords that are drawn
        if "nodes" not in fixed:
            self.ranges["nodes"] = (0.0, length)
        batteries = _parts_of(fixed.get("batteries"))
        for keys, given in ((PER_NODE_KEYS, fixed), (BATTERY_KEYS, batteries)):
            self.ranges |= {key: _interval(key, part) for key in keys if isinstance(part := given.get(key), Mapping)}
        self._battery_keys = [key for key in BATTERY_KEYS if key in self.ranges]
        self.returns = is_return(fixed.get("end"))
        for key, words in (("start", ["uniform"]), ("end", ["uniform", "start"])):
            if isinstance(fixed.get(key), str) and one_of(key, fixed.pop(key), words) == "uniform":
                self.ranges[key] = (0.0, length)
        if self.returns and "start" not in self.ranges:
            if fixed.get("start") is None:
                raise ValueError("end='start' needs a start: give a position or 'uniform', or set end=None")
            fixed["end"] = fixed["start"]

        position = geometry.position_shape
        shapes = {"nodes": (num_nodes, *position), "start": position, "end": position}
        self._columns: dict[str, tuple[slice, tuple[int, ...]]] = {}  # each keyword's numbers, and their shape
        width = 0
        for key in self.ranges:
            shape = shapes.get(key, (num_nodes,))
            self._columns[key] = slice(width, width + prod(shape)), shape
            width += prod(shape)
        self.draws = (num_uavs, width)  # the shape of the uniform numbers that one episode takes

        # Checking the extreme layouts now means that no later draw needs a check, or can fail in training.
        for corner in np.array(list(product((0.0, 1.0), repeat=geometry.dimensions))):
            extreme = np.full(self.draws, 1 - corner[0])
            for key, (columns, _) in self._columns.items():
                first = extreme[:, columns][:, : geometry.dimensions]
                first[:] = (1 - corner if key in _OPPOSED else corner)[: first.shape[1]]
            members = self._members(extreme, lambda drawn: {**batteries, **drawn})
            self.example = fleet_of(*(geometry.scenario.from_dict(fixed | own) for own in members))

    def spread(self, uniforms: Array) -> dict[str, Array]:
        """The drawn keywords, from uniform numbers in the last two axes. A start or an end has an axis of UAVs."""
        drawn = {}
        for key, (columns, shape) in self._columns.items():
            low, high = self.ranges[key]
            own = uniforms[..., columns] if key in _OF_EACH_UAV else uniforms[..., 0, columns]
            drawn[key] = (low + (high - low) * own).reshape(own.shape[:-1] + shape)
        if self.returns and "start" in drawn:
            drawn["end"] = drawn["start"]
        return drawn

    def _members(self, uniforms: Array, as_batteries: Callable[[Keywords], object]) -> list[Keywords]:
        """Each UAV's drawn keywords, in the form that a scenario stores. `as_batteries` completes their drawn parts."""
        members: list[Keywords] = [{} for _ in range(self.num_uavs)]
        for key, values in self.spread(uniforms).items():
            stored = tuple(values.tolist() if values.ndim == 1 else map(tuple, values.tolist()))
            for uav, member in enumerate(members):
                member[key] = stored[uav] if key in _OF_EACH_UAV else stored
        for member in members if self._battery_keys else ():
            member["batteries"] = as_batteries({key: member.pop(key) for key in self._battery_keys})
        return members

    def __call__(self, rng: np.random.Generator) -> Fleet:
        example = self.example.members[0]
        members = self._members(rng.random(self.draws), self._with_fixed_parts)
        return fleet_of(*[unchecked_copy(example, own) for own in members])

    def _with_fixed_parts(self, drawn: Keywords) -> Batteries:
        return Batteries.unchecked({**batteries_of(self.example.scenario), **drawn})


class Stock:
    """A generator for each copy of a vector environment. Calling one is slow, so a call serves several episodes."""

    def __init__(self, size: int, draws: tuple[int, int]) -> None:
        self.rngs: list[np.random.Generator] = []
        self._uniforms = np.empty((size, 1 + _STOCK // (1 + draws[1]), *draws))
        self._left = np.zeros(size, dtype=int)  # episodes
        self._is_seeded = False

    def seed(self, seeds: Sequence[int | None], marked: Sequence[bool]) -> None:
        """A marked copy with a seed gets a new generator. So does every copy, the first time."""
        fresh = [not self.rngs or (mark and seed is not None) for mark, seed in zip(marked, seeds, strict=True)]
        self.rngs = [np.random.default_rng(seed) if fresh[i] else self.rngs[i] for i, seed in enumerate(seeds)]
        self._left[fresh] = 0
        self._is_seeded |= any(seed is not None for seed in seeds)

    def __setstate__(self, state: Mapping[str, object]) -> None:
        """A copy draws layouts of its own, unless the user chose the seed."""
        vars(self).update(state)
        if not self._is_seeded:
            self.rngs = [np.random.default_rng() for _ in self.rngs]
            self._left[:] = 0

    def take(self, rows: Indices) -> Array:
        """The uniform numbers of these copies' next episodes."""
        empty = rows[self._left[rows] == 0]
        for i in empty.tolist():
            self.rngs[i].random(out=self._uniforms[i])
        self._left[empty] = self._uniforms.shape[1]
        taken = self._uniforms[rows, -self._left[rows]]
        self._left[rows] -= 1
        return taken

    def rng(self, i: int) -> np.random.Generator:
        """A copy's generator, wound back to where it would be if nothing had been drawn ahead."""
        bits = self.rngs[i].bit_generator
        if self._left[i] and isinstance(bits, np.random.PCG64):
            bits.advance(-int(self._left[i]) * self._uniforms[i, 0].size)
            self._left[i] = 0
        return self.rngs[i]


def is_drawn(key: str, value: object) -> bool:
    """Whether a keyword asks for a new value in each episode."""
    if key in PER_NODE_KEYS:
        return isinstance(value, Mapping)
    if key == "batteries":
        return any(isinstance(part, Mapping) for part in _parts_of(value).values())
    return key in ("start", "end") and isinstance(value, str) and value == "uniform"


def _parts_of(batteries: object) -> Mapping[str, object]:
    return batteries if isinstance(batteries, Mapping) else {}


def _interval(name: str, description: Mapping[str, object]) -> tuple[float, float]:
    known_keys(f"{name} distribution", description, ["uniform"])
    bounds = numbers(f"{name}['uniform']", description.get("uniform"))
    if len(bounds) != 2 or bounds[0] > bounds[1]:
        raise ValueError(f"{name}['uniform'] must be [low, high], got {list(bounds)}")
    return bounds[0], bounds[1]


class Source:
    """Every fleet that it gives fits the spaces of `example`: its geometry, nodes, UAVs, batteries and beam."""

    def __init__(
        self, suite: SuiteSpec, for_fleets: bool, keywords: Mapping[str, object], physics: Mapping[str, object]
    ) -> None:
        """`physics` has those of the environment's keywords that are a scenario's too."""
        scenario, sampler, length, num_nodes = map(keywords.get, ("scenario", "sampler", "length", "num_nodes"))
        num_nodes = None if num_nodes is None else whole("num_nodes", num_nodes, 1, MAX_NODES)
        if sum(given is not None for given in (scenario, sampler, length)) > 1:
            raise ValueError("give only one of scenario, sampler and length: each decides where the nodes are")
        self._suite = suite
        self._for_fleets = for_fleets
        self._physics = suite.of_own_sites | dict(physics)
        self._comes_back = is_return(physics.get("end", suite.physics.get("end")))
        self._sampler_sets_the_count = sampler is not None and num_nodes is None
        self.geometry = suite.geometry
        self.num_uavs = whole("uavs", keywords.get("uavs", suite.num_uavs or 1), 1, MAX_UAVS)

        self.sampler: Callable[[np.random.Generator], object] | None = None
        self.layouts: LayoutSampler | None = None
        if scenario is not None:
            self.example = self._with_physics(scenario)
        elif sampler is not None:
            self.sampler = named_function("sampler", sampler, "a function of a NumPy Generator")
            self.example = self._with_physics(self.sampler(np.random.default_rng(0)))
        else:
            self.layouts = self._suites_layouts(num_nodes, length)
            self.example = self.layouts.example

        if "suite" not in keywords:
            self.geometry = geometry_of(self.example.scenario)
        if for_fleets and "uavs" not in keywords:
            self.num_uavs = len(self.example.members)
        self.num_nodes = num_nodes or len(self.example.scenario.nodes)
        self.has_batteries = self.example.scenario.batteries is not None
        self.has_beam = self.example.scenario.beam
        self.fitting(self.example)

    def _suites_layouts(self, num_nodes: int | None, length: object) -> LayoutSampler:
        suite = self._suite
        if isinstance(nodes := self._physics.get("nodes"), Sized):
            num_nodes = len(nodes)
        return LayoutSampler(
            suite.geometry,
            suite.num_nodes if num_nodes is None else num_nodes,
            self.num_uavs,
            positive("length", suite.length if length is None else length),
            without(suite.physics, self._physics) | dict(self._physics),
        )

    def draw(self, rng: np.random.Generator) -> Fleet:
        if self.sampler is not None:
            return self.fitting(self._with_physics(self.sampler(rng)))
        return self.layouts(rng) if self.layouts else self.example

    def _with_physics(self, given: object) -> Fleet:
        depot = {"start": self._physics["start"]} if self._moves_the_depot(self._physics) else {}
        return self.changed(as_fleet(given, self.geometry, self.num_uavs, without(self._physics, depot)), depot)

    def changed(self, fleet: Fleet, changes: Mapping[str, object]) -> Fleet:
        """Where the UAVs must come back, a new start is the new end too."""
        if self._moves_the_depot(changes) and _flies_round_trips(fleet):
            if changes["start"] is None:
                advice = "with a free start, the UAV need not come back to it; give the option end too"
                warnings.warn(advice, stacklevel=2)
            else:
                changes = {**changes, "end": "start"}
        return with_changes(fleet, changes)

    def _moves_the_depot(self, changes: Mapping[str, object]) -> bool:
        return self._comes_back and "start" in changes and "end" not in changes

    def fitting(self, given: object) -> Fleet:
        """The fleet, if it fits the spaces. A plain scenario's start and end are every UAV's."""
        fleet = as_fleet(given, self.geometry, self.num_uavs)
        site = fleet.scenario
        if geometry_of(site) is not self.geometry:
            other = get_suite(first_suite(geometry_of(site), self._for_fleets))
            raise ValueError(
                f"this environment is for a {self.geometry.scenario.__name__}, not a {type(site).__name__}; "
                f"make {other.id} instead"
            )
        if len(site.nodes) != self.num_nodes:
            advice = f"make the environment with num_nodes={len(site.nodes)}"
            raise ValueError(
                f"scenario has {len(site.nodes)} nodes, but the observation space holds {self.num_nodes}; "
                + (_VARYING if self._sampler_sets_the_count else advice)
            )
        if (site.batteries is not None) != self.has_batteries:
            raise ValueError(_NEEDS_BATTERIES if self.has_batteries else _SHOWS_NO_BATTERIES)
        if site.beam != self.has_beam:
            raise ValueError(
                f"scenario has beam={site.beam}, but the action space is for beam={self.has_beam}; give "
                f"scenario.replace(beam={self.has_beam}), or make the environment with beam={site.beam}"
            )
        if len(fleet.members) != self.num_uavs:
            if not self._for_fleets:
                other = get_suite(first_suite(self.geometry, fleet=True))
                check_alone("this environment", len(fleet.members), f"make {other.id} instead")
            raise ValueError(
                f"the fleet has {len(fleet.members)} UAVs, but the spaces hold {self.num_uavs}; "
                f"make the environment with uavs={len(fleet.members)}"
            )
        return fleet


def _flies_round_trips(fleet: Fleet) -> bool:
    """A user's own scenario need not, even in a suite that does."""
    return None not in fleet.starts and fleet.starts == fleet.ends
