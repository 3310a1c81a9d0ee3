"""What a scenario is in any geometry: the nodes, the UAV and the radio."""

import dataclasses
import importlib
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise, repeat
from typing import ClassVar, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from uavwpt_gym.batteries import Batteries, energies_at
from uavwpt_gym.beam import Chooser
from uavwpt_gym.channel import Channel, link_curve, names_a_function, with_channel_loaded
from uavwpt_gym.core import radio
from uavwpt_gym.core.levels import head_start
from uavwpt_gym.core.points import (
    SCENARIO_TOLERANCE,
    Point,
    Points,
    Position,
    describe,
    spare_length,
    to_point,
    to_points,
    to_positions,
)
from uavwpt_gym.core.state import ALL, Nodes
from uavwpt_gym.core.step import Motion
from uavwpt_gym.files.reader import read_site
from uavwpt_gym.files.site import Site
from uavwpt_gym.harvester import IDEAL, Harvester
from uavwpt_gym.support import checks
from uavwpt_gym.support.checks import Checked, from_db, from_dbm, known_keys, numbers, positive
from uavwpt_gym.support.storage import check_version, reading
from uavwpt_gym.support.text import rounded_up
from uavwpt_gym.support.types import Array, FilePath, Keywords, Mask, Plain
from uavwpt_gym.trajectory import Trajectory

FORMAT_VERSION = 4  # 2 adds `channel`, 3 `batteries`, and 4 `beam`
VERSION_WITHOUT_BEAM = 3
DECIBEL_KEYS = {"tx_power_dbm": ("tx_power", from_dbm), "ref_gain_db": ("ref_gain", from_db)}
PER_NODE_KEYS = ("offsets", "weights")  # beside `nodes`. Each is None, or has a number for each node
HarvesterLike = Mapping[str, object] | FilePath | float | None


@dataclasses.dataclass(frozen=True, init=False)
class BaseScenario:
    """The fields and methods that `Scenario` and `PlaneScenario` share."""

    geometry: ClassVar[str]
    _format: ClassVar[str]
    _motion: ClassVar[Motion]

    nodes: tuple[Position, ...]
    altitude: float
    max_speed: float
    duration: float
    tx_power: float
    ref_gain: float
    start: Position | None
    end: Position | None
    offsets: tuple[float, ...] | None
    weights: tuple[float, ...] | None
    harvester: Harvester | None
    channel: Channel | None = None  # which older pickles lack
    batteries: Batteries | None = None  # likewise
    beam: bool = False  # likewise

    def _fill(
        self, arguments: Keywords, nodes: tuple[Position, ...], position: Callable[[str, object], Position]
    ) -> None:
        """Check and set the fields. The subclass has checked the `nodes`, and `position` checks a start or an end."""
        fields = {field.name: arguments[field.name] for field in dataclasses.fields(self)}
        fields["nodes"] = nodes
        for name in ("start", "end"):
            if fields[name] is not None:
                fields[name] = position(name, fields[name])
        if not (count := len(nodes)):
            raise ValueError("nodes is empty; give the position of at least one node")
        for name in ("altitude", "max_speed", "duration", "tx_power", "ref_gain"):
            fields[name] = positive(name, fields[name])
        for name in PER_NODE_KEYS:
            if fields.get(name) is not None:
                fields[name] = numbers(name, fields[name], count)
        for k, weight in enumerate(fields["weights"] or ()):
            positive(f"weights[{k}]", weight)
        if fields["harvester"] is not None and not isinstance(fields["harvester"], Harvester):
            fields["harvester"] = Harvester(fields["harvester"])
        if fields["channel"] is not None:
            if not isinstance(fields["channel"], Channel):
                fields["channel"] = Channel(fields["channel"], fields["altitude"])
            fields["channel"].check_covers(fields["altitude"])
        if fields["batteries"] is not None:
            fields["batteries"] = Batteries(fields["batteries"], count)
            if fields["weights"] is not None:
                raise ValueError("batteries take no weights, since a node's drain is its need; set weights=None")
        if not isinstance(fields["beam"], bool | np.bool_):
            raise ValueError(f"beam must be true or false, got {fields['beam']!r:.40}; put its gain into ref_gain")
        fields["beam"] = bool(fields["beam"])
        if fields["beam"] and fields["batteries"] is not None:
            raise ValueError("a beam does not support batteries; give beam=False (no --beam), or batteries=None")
        vars(self).update(fields)
        self._check_distances()

    def _check_distances(self) -> None:
        low, high = corners_of(self)
        if abs(high - low) > checks.MAX_SPAN_RATIO * self.altitude:
            raise ValueError(
                f"the span of nodes, start and end is {abs(high - low) / self.altitude:.3g} times the altitude; "
                f"the limit is {checks.MAX_SPAN_RATIO:,.0f}. Check the units, or split the site"
            )
        if max(-low.real, -low.imag, high.real, high.imag) > checks.MAX_COORDINATE_RATIO * self.altitude:
            raise ValueError(
                f"nodes lie more than {checks.MAX_COORDINATE_RATIO:g} altitudes from 0, which is the limit; "
                "subtract a common origin"
            )
        if self.start is not None and self.end is not None:
            length = abs(to_point(self.end) - to_point(self.start))
            if spare_length(length, self.max_speed, self.duration, SCENARIO_TOLERANCE) < 0:
                enough = rounded_up(length / self.max_speed)
                raise ValueError(
                    f"end cannot be reached: the flight from start takes {enough} s, but duration is "
                    f"{self.duration!r} s. Raise duration or max_speed, or move end"
                )

    @property
    def span(self) -> tuple[Position, Position]:
        """The lowest and the highest corner of what holds the nodes, start and end. No flight gains by leaving it."""
        raise NotImplementedError

    def replace(self, **changes: object) -> Self:
        """A copy with some of the constructor's keywords changed. It takes `tx_power_dbm` and `ref_gain_db` too.

        Examples:
            >>> Scenario([1, 4]).replace(tx_power_dbm=30).tx_power
            1.0
        """
        return self.from_dict({**without(vars(self), changes), **with_channel_loaded(changes)})

    def energy(self, trajectory: Trajectory) -> Array:
        """The joules that each node harvests along a flight, by exact integration, in the order of `nodes`.

        The flight need not keep to the speed limit or the duration. With a beam, each segment charges only the node
        that it has in `served`. A flight with no `served` then gets the best choice for its path.

        Examples:
            >>> Scenario([0, 5]).energy(Trajectory([0, 20], [0, 0]))
            array([0.008, 0.004])
            >>> Scenario([0, 5], beam=True).energy(Trajectory([0, 20], [0, 0], served=[1]))
            array([0.   , 0.004])
        """
        _check_kind(self, trajectory)
        flight = with_served(self, trajectory)
        served = repeat(ALL) if flight.served is None else flight.served.tolist()
        nodes = nodes_of(self)
        waypoints = zip(flight.times.tolist(), to_points(flight.positions).tolist(), strict=True)
        for ((t0, p0), (t1, p1)), node in zip(pairwise(waypoints), served, strict=False):
            self._motion.charge(nodes, p0, p1, t1 - t0, node)
        return np.array(nodes.energy)

    def objective(self, energy: ArrayLike) -> float:
        """The least energy / weight over the nodes (J). With batteries it is refused: use `lifetime`.

        Examples:
            >>> Scenario([0, 5], weights=[4, 1]).objective([0.008, 0.004])
            0.002
        """
        if self.batteries is not None:
            raise ValueError("with batteries, the objective is lifetime(flight) - lifetime(), and no sum of energy")
        return float((np.asarray(energy, dtype=np.float64) / weights_of(self)).min())

    def lifetime(self, trajectory: Trajectory | None = None) -> float:
        """The seconds from the time 0 until the first battery is empty, with this flight or with none.

        That may be during the flight. A flight charges only between 0 and `duration`.

        Examples:
            >>> site = Scenario([0], batteries={"charge": 0.1, "drain": 1e-4})
            >>> site.lifetime(), site.lifetime(Trajectory([0, 20], [0, 0]))
            (1000.0, 1080.0)
        """
        return lifetime_of(self, [] if trajectory is None else [trajectory])

    def to_dict(self) -> Plain:
        """The keywords, ready for JSON. `from_dict` and `load` read them back."""
        names = [field.name for field in dataclasses.fields(self) if field.name != "beam" or self.beam]
        return {name: _plain(getattr(self, name)) for name in names}

    @classmethod
    def from_dict(cls, keywords: Mapping[str, object]) -> Self:
        """The inverse of `to_dict`. It takes `tx_power_dbm` and `ref_gain_db` too, and refuses any unknown key.

        Examples:
            >>> Scenario.from_dict({"nodes": [1, 4], "ref_gain_db": -20}).ref_gain
            0.01
        """
        if describes_a_fleet(keywords):
            raise ValueError("this is for one UAV, and does not support a fleet; docs/fleets.md says what does")
        if not isinstance(keywords, Mapping):
            raise ValueError(f"scenario must be a Scenario or a dict of its keywords, got {type(keywords).__name__}")
        given: Keywords = dict(keywords)
        if (name := given.pop("format", cls._format)) != cls._format:
            raise ValueError(
                f"the format is {name!r:.40}, not {cls._format!r}; a site in the plane needs PlaneScenario"
            )
        check_version("scenario", given.pop("version", FORMAT_VERSION), FORMAT_VERSION)
        if given.get("offsets", ()) is None:
            del given["offsets"]
        known_keys("scenario key", given, keywords_of(cls))
        for key, (linear_key, convert) in DECIBEL_KEYS.items():
            if key in given:
                if linear_key in given:
                    raise ValueError(f"give either {linear_key} or {key}, not both")
                given[linear_key] = convert(key, given.pop(key))
        if names_a_function(given.get("channel")):
            raise ValueError(
                "a scenario's file or dict cannot name a function as its channel, since reading it would run code; "
                "give channel= (--channel) beside it"
            )
        if "nodes" not in given:
            raise ValueError("the scenario has no nodes; add their positions under the key 'nodes'")
        return cls(**given)

    @classmethod
    def load(
        cls,
        path: FilePath,
        encoding: str | None = None,
        decimal: str | None = None,
        columns: str | None = None,
        crs: str | None = None,
        layer: str | None = None,
        depot: str | None = None,
        **overrides: object,
    ) -> Self:
        """Read a scenario (JSON, TOML), a table of nodes, a TSPLIB file or a GIS file.

        It warns of whatever it had to assume about the file.

        Args:
            path: the file.
            encoding: the code page of text that is not Unicode, such as "cp1251".
            decimal: the decimal mark, "." or ",", where the numbers do not show it.
            columns: a table's columns in order, such as "name,x,-,y".
            crs: the coordinate system of a file that does not state its own, such as "EPSG:32632".
            layer: the layer or sheet to read, in a file that has several.
            depot: the name of a row that is no node, or "first". The flight starts and ends there, unless you give
                `start` or `end`.
            **overrides: keywords that replace the file's. `batteries=True` reads them from its columns or attributes.

        Returns:
            The scenario, in metres.

        Raises:
            ValueError: if the file is wrong, or could be read in two ways. The message names the row and the fix.
            ImportError: if its format needs the `gis` extra.

        Examples:
            >>> Scenario.load("examples/sensors.csv", altitude=4).nodes
            (0.0, 9.0, 21.0, 26.0, 44.0, 60.0)
        """
        site = read_site(path, encoding, decimal, columns, crs, layer, depot, overrides.get("batteries") is True)
        return loaded(cls, site, overrides)


Kind = TypeVar("Kind", bound=BaseScenario)
ScenarioLike = BaseScenario | Mapping[str, object] | FilePath


def place(kind: type[Kind], site: Site, /, **overrides: object) -> tuple[Kind, Site]:
    """A site's scenario, and the site in that scenario's frame."""
    with reading(site.path):
        site = site.placed(kind.geometry == "line", overrides)
        scenario = kind.from_dict(without(site.keywords or {}, overrides) | with_channel_loaded(overrides))
    assumptions = (*site.assumptions, *site.doubts(scenario.altitude, scenario.offsets))
    return scenario, dataclasses.replace(site, assumptions=assumptions)


def loaded(kind: type[Kind], site: Site, overrides: Mapping[str, object]) -> Kind:
    """Its scenario, with a warning for each thing that was assumed. `batteries=True` or False was for the reader."""
    own = {key: value for key, value in overrides.items() if not (key == "batteries" and isinstance(value, bool))}
    scenario, site = place(kind, site, **own)
    assumptions = list(site.assumptions)
    if site.skips_batteries and "batteries" not in overrides:
        assumptions.append("its batteries are not read, so the objective is energy; give batteries=True or False")
    for assumption in assumptions:
        warnings.warn(f"{site.path}: {assumption}", stacklevel=3)
    return scenario


def _plain(value: object) -> object:
    if isinstance(value, Checked):
        return value.to_dict()
    return np.array(value).tolist() if isinstance(value, tuple) else value


def unchecked_copy(scenario: BaseScenario, fields: Mapping[str, object]) -> BaseScenario:
    """A quick `replace`, for fields that are known to be allowed and are in the form that a scenario stores."""
    copy = object.__new__(type(scenario))
    vars(copy).update(vars(scenario), **fields)
    return copy


def describes_a_fleet(given: object) -> bool:
    """Whether it is a `Fleet` or the dict of one. This is the one place that tells them from a scenario's."""
    if isinstance(given, Mapping):
        return "starts" in given or given.get("format") == "uavwpt-fleet"
    return hasattr(given, "starts")


def keywords_of(kind: type[BaseScenario]) -> tuple[str, ...]:
    return (*(field.name for field in dataclasses.fields(kind)), *DECIBEL_KEYS)


def without(keywords: Mapping[str, object], changes: Mapping[str, object]) -> Plain:
    """The keywords that `changes` leaves standing, whether either gives a power in watts or in decibels."""
    linear = {key: pair[0] for key, pair in DECIBEL_KEYS.items()}
    changed = {linear.get(key, key) for key in changes}
    return {key: value for key, value in keywords.items() if linear.get(key, key) not in changed}


def points_of(scenario: BaseScenario) -> list[Point]:
    return list(map(to_point, scenario.nodes))


def fixed_ends_of(scenario: BaseScenario) -> list[Point]:
    """The start and the end, as far as they are fixed."""
    return [to_point(end) for end in (scenario.start, scenario.end) if end is not None]


def corners_of(scenario: BaseScenario) -> tuple[Point, Point]:
    low, high = scenario.span
    return to_point(low), to_point(high)


def heights_of(scenario: BaseScenario) -> list[float]:
    """Each node's least distance from the UAV."""
    if scenario.offsets is None:
        return [scenario.altitude] * len(scenario.nodes)
    return [radio.distance_to_line(scenario.altitude, offset) for offset in scenario.offsets]


def weights_of(scenario: BaseScenario) -> tuple[float, ...]:
    """With batteries, a node's need is its drain."""
    if scenario.batteries is not None:
        return scenario.batteries.drain
    return scenario.weights or (1.0,) * len(scenario.nodes)


def head_starts_of(scenario: BaseScenario) -> list[float]:
    """Each node's energy before the flight. With batteries, that is what it would have left at L₀."""
    batteries = scenario.batteries
    if batteries is None:
        return [0.0] * len(scenario.nodes)
    unaided = batteries.unaided
    return [head_start(*battery, unaided) for battery in zip(batteries.charge, batteries.drain, strict=True)]


def needs_of(site: BaseScenario, num_uavs: int = 1) -> tuple[Array, Mask]:
    """Each node's energy / weight before the flight, and whether the flight could make it the worst-off one.

    The first is cut off where the second is false, so that huge batteries do not swamp a linear program.
    """
    shares = np.divide(head_starts_of(site), weights_of(site))
    overhead = radio.received_power(0 * shares, np.array(heights_of(site)), gain_of(site))
    most_gained = num_uavs * site.duration * radio.harvest_each(overhead, curve_of(site)) / weights_of(site)
    highest = (shares + most_gained).min()
    return np.minimum(shares, highest), shares <= highest


def gain_of(scenario: BaseScenario) -> float:
    """β₀P."""
    return scenario.ref_gain * scenario.tx_power


def curve_of(scenario: BaseScenario) -> tuple[float, ...]:
    """From free-space power to harvested power."""
    harvester = IDEAL if scenario.harvester is None else scenario.harvester.curve
    if scenario.channel is None:
        return harvester
    return link_curve(scenario.channel, harvester, scenario.altitude, scenario.tx_power, scenario.ref_gain)


def nodes_of(scenario: BaseScenario) -> Nodes:
    """The empty nodes, in the user's frame and order."""
    count = len(scenario.nodes)
    return Nodes(
        points=points_of(scenario),
        heights=heights_of(scenario),
        weights=list(weights_of(scenario)),
        energy=[0.0] * count,
        peaks=[0.0] * count,
        order=list(range(count)),
        curve=curve_of(scenario),
        gain=gain_of(scenario),
        altitude=scenario.altitude,
    )


def chooser_of(scenario: BaseScenario) -> Chooser:
    return Chooser(scenario._motion, nodes_of(scenario))


def with_served(scenario: BaseScenario, flight: Trajectory) -> Trajectory:
    """The flight as it charges the nodes: with a node for each segment if there is a beam, and else with none."""
    if scenario.beam == (flight.served is not None):
        return flight
    if not scenario.beam:
        return Trajectory(flight.times, flight.positions)
    times, points, served = chooser_of(scenario).serve(flight.times, to_points(flight.positions))
    return Trajectory(times, to_positions(points), served)


def as_given(nodes: Nodes, values: object) -> Array:
    """Values of an episode's sorted nodes, back in the user's order."""
    return np.array(values)[np.array(nodes.order).argsort()]


def batteries_of(site: BaseScenario) -> Batteries:
    if site.batteries is None:
        raise ValueError("the scenario has no batteries; give it batteries={'charge': ..., 'drain': ...}, in J and W")
    return site.batteries


def energy_of(site: BaseScenario, flights: Sequence[Trajectory]) -> Array:
    return np.asarray(np.sum([site.energy(flight) for flight in flights], axis=0))


def earnings(site: BaseScenario, *flights: Trajectory) -> float:
    """The objective of these flights together: joules, or with batteries the seconds that they add."""
    if site.batteries is None:
        return site.objective(energy_of(site, flights))
    return float(lives_added(site, flights, [site.duration]).min())


def lifetime_of(site: BaseScenario, flights: Sequence[Trajectory]) -> float:
    return batteries_of(site).unaided + earnings(site, *flights)


def lives_added(site: BaseScenario, flights: Sequence[Trajectory], moments: ArrayLike) -> Array:
    """By how many seconds each node would outlive L₀, if the flights ended at a moment. It has a row for each."""
    for flight in flights:
        _check_kind(site, flight)
    nodes = nodes_of(site)._replace(energy=head_starts_of(site))
    energies = energies_at(site._motion, nodes, batteries_of(site).first_state(), flights, moments)
    return np.asarray(energies / weights_of(site))


def hover_power(scenario: BaseScenario, points: Point | Points) -> Array:
    """Harvested watts over weight, with a row for each node and a column for each hover point."""
    distances = np.abs(np.atleast_1d(points) - np.array(points_of(scenario))[:, None])
    power = radio.received_power(distances, np.array(heights_of(scenario))[:, None], gain_of(scenario))
    return np.asarray(radio.harvest_each(power, curve_of(scenario)) / np.array(weights_of(scenario))[:, None])


def _check_kind(scenario: BaseScenario, trajectory: Trajectory) -> None:
    if not isinstance(trajectory, Trajectory):
        raise TypeError(f"trajectory must be a Trajectory(times, positions), got {type(trajectory).__name__}")
    if trajectory.positions.shape[1:] != np.shape(scenario.nodes[0]):
        shape = "(n, 2)" if np.ndim(scenario.nodes[0]) else "(n,)"
        raise ValueError(
            f"a {type(scenario).__name__} needs positions of shape {shape}, "
            f"but the trajectory's have shape {trajectory.positions.shape}"
        )
    if trajectory.served is not None and trajectory.served.max(initial=0) >= len(scenario.nodes):
        raise ValueError(f"served has node {trajectory.served.max()}, but the nodes are 0 to {len(scenario.nodes) - 1}")


def check_flyable(scenario: BaseScenario, trajectory: Trajectory) -> None:
    """Raise if the trajectory breaks the scenario's duration, speed limit, start or end by more than rounding."""
    _check_kind(scenario, trajectory)
    t = trajectory.times
    x = to_points(trajectory.positions)
    if t[0] != 0 or not math.isclose(t[-1], scenario.duration, rel_tol=1e-9):
        raise ValueError(f"the trajectory must run from 0 to {scenario.duration:g} s, not {t[0]:g} to {t[-1]:g} s")
    slack = 1e-9 * scenario.max_speed * scenario.duration + 4 * np.spacing(np.abs(x).max())
    excess = np.abs(np.diff(x)) - scenario.max_speed * (1 + 1e-6) * np.diff(t)
    if excess.max() > slack:
        raise ValueError(f"the trajectory exceeds max_speed after t = {t[excess.argmax()]:g} s")
    for name, wanted, i in (("start", scenario.start, 0), ("end", scenario.end, -1)):
        if wanted is not None and abs(x[i] - to_point(wanted)) > slack:
            actual = describe(trajectory.positions[i], "g")
            raise ValueError(f"the trajectory must {name} at {describe(wanted, 'g')} m, not at {actual} m")


def __getattr__(name: str) -> object:
    """Pickles from version 0.1.0 look for `Scenario` in this module."""
    if name != "Scenario":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return importlib.import_module("uavwpt_gym").Scenario
