"""A scenario in the plane."""

import reprlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import ClassVar, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from uavwpt_gym.batteries import BatteriesLike
from uavwpt_gym.channel import ChannelLike
from uavwpt_gym.core.points import Pair
from uavwpt_gym.core.step import Motion
from uavwpt_gym.plane import motion
from uavwpt_gym.scenario import FORMAT_VERSION, VERSION_WITHOUT_BEAM, BaseScenario, HarvesterLike
from uavwpt_gym.support.checks import MAX_NODES, numbers
from uavwpt_gym.support.types import Plain


@dataclass(frozen=True, init=False)
class PlaneScenario(BaseScenario):
    """An immutable problem instance in the plane, in SI units.

    Its arguments are those of `Scenario`, but `nodes` holds [x, y] pairs (m), `start` and `end` are such a pair or
    None, and there are no `offsets`.

    Examples:
        >>> PlaneScenario([[3, 4], [30, 8], [18, 35]], altitude=4, start=[0, 10]).span
        ((0.0, 4.0), (30.0, 35.0))
    """

    geometry = "plane"
    _format = "uavwpt-plane-scenario"
    _motion: ClassVar[Motion] = motion
    offsets: ClassVar[None] = None  # type: ignore[misc]

    nodes: tuple[Pair, ...]
    start: Pair | None
    end: Pair | None

    def __init__(
        self,
        nodes: ArrayLike,
        altitude: float = 5.0,
        max_speed: float = 1.0,
        duration: float = 20.0,
        tx_power: float = 10.0,
        ref_gain: float = 1e-3,
        start: ArrayLike | None = None,
        end: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        harvester: HarvesterLike = None,
        channel: ChannelLike = None,
        batteries: BatteriesLike = None,
        beam: bool = False,
    ) -> None:
        self._fill(locals(), _checked_pairs(nodes), checked_pair)

    @property
    def span(self) -> tuple[Pair, Pair]:
        """The lowest and the highest corner of the box that holds the nodes, start and end (m)."""
        x, y = zip(*self.nodes, *filter(None, (self.start, self.end)), strict=True)
        return (min(x), min(y)), (max(x), max(y))

    def to_dict(self) -> Plain:
        """The keywords, with the format's name and version, ready for JSON."""
        version = FORMAT_VERSION if self.beam else VERSION_WITHOUT_BEAM
        return {"format": self._format, "version": version, **super().to_dict()}


def _is_list(value: object) -> TypeGuard[Collection[object]]:
    unordered = isinstance(value, str | Mapping | set | frozenset)
    return not unordered and isinstance(value, Collection) and np.iterable(value)


def checked_pair(name: str, value: object) -> Pair:
    if not _is_list(value) or len(value) != 2:
        raise ValueError(
            f"{name} must be an [x, y] pair in the plane, got {reprlib.repr(value)}; a Scenario takes numbers"
        )
    x, y = numbers(name, value)
    return x, y


def _checked_pairs(nodes: object) -> tuple[Pair, ...]:
    if not _is_list(nodes):
        raise ValueError(f"nodes must be a list of [x, y] pairs, got {reprlib.repr(nodes)}")
    if len(nodes) > MAX_NODES:
        raise ValueError(f"nodes has {len(nodes):,} values; the limit is {MAX_NODES:,}")
    rows = np.asarray(nodes) if hasattr(nodes, "shape") else nodes  # a data frame iterates over its columns
    return tuple(checked_pair(f"nodes[{k}]", node) for k, node in enumerate(rows))
