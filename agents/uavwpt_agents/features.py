"""What a feed-forward agent is fed: the observation itself, or a fixed view of one on the line.

Shipped agents and users' files depend on every number here, so a changed view needs a new name.
"""

from types import ModuleType
from typing import TYPE_CHECKING, Protocol, TypeVar, cast

import numpy as np

from uavwpt_gym.core.observing import ENERGY_UNIT, POWER_UNIT
from uavwpt_gym.line.observation import LAYOUT, PER_NODE, SHARED

if TYPE_CHECKING:
    import torch

Rows = TypeVar("Rows", np.ndarray, "torch.Tensor")  # with a row for each observation

_NEIGHBOURS = 3  # on each side of the nearest node
_SINE_LIMIT = 1.01  # undoing the squash up to this makes it nearly linear in distance, for ten altitudes
_SQUASH_LIMIT = 1.001
_LEAST_PEAK = 0.05  # keeps a node that can hardly be charged from swamping the rest
_LEAST_NEED = 1e-3  # of T, so that shares of a cluster's hovering stay defined
_FIRST_LEVEL = 0.8  # a usual optimum, in units of the reward's scale
_LEVEL_ROUNDS, _DAMPING = 3, 0.7
_SURELY_WANTED = 30  # a node that lacks 1/30 of T is worth flying to
_FLIGHT_WASTE = 0.6  # the share of flying time that charges no node that needs it
_COARSE, _FINE = 3, 20  # two scales for the lack of time
_WEAK_PEAK = 0.5


class ViewFunction(Protocol):
    """`xp` is NumPy or PyTorch, whichever holds the observations."""

    def __call__(self, observations: Rows, xp: ModuleType = np) -> Rows: ...


def _nodes(observations: Rows) -> Rows:
    return observations[:, SHARED:].reshape(observations.shape[0], -1, PER_NODE)


def _shared(observations: Rows, name: str) -> Rows:
    """One shared feature, as a column."""
    return observations[:, LAYOUT.shared.index(name), None]


def _per_node(observations: Rows, name: str) -> Rows:
    """One feature, with a column for each node."""
    return _nodes(observations)[:, :, LAYOUT.per_node.index(name)]


def plain(observations: Rows, xp: ModuleType = np) -> Rows:
    return observations


def centred(observations: Rows, xp: ModuleType = np, *more: Rows) -> Rows:
    """The nodes around the nearest one, sums over the nodes on either side of it, and the two outermost.

    A network then meets every stretch of the line in the same inputs, and learns each situation once
    instead of once for each node. `more` are further features of each node.
    """
    size = observations.shape[0]
    nodes = _nodes(observations)
    device = observations.device
    count = nodes.shape[1]
    place = _per_node(observations, "x")
    peak = _per_node(observations, "peak")[:, :, None]
    sine = _per_node(observations, "direction_x")[:, :, None]
    nodes = xp.concatenate([nodes, sine / xp.sqrt(_SINE_LIMIT - sine * sine), xp.ones_like(sine), *more], axis=2)
    nearest = abs(sine[:, :, 0]).argmin(1)[:, None]
    index = nearest + xp.arange(-_NEIGHBOURS, _NEIGHBOURS + 1, device=device)
    present = (index >= 0) & (index < count)
    window = nodes[xp.arange(size, device=device)[:, None], index % count] * present[:, :, None]
    # Nodes in a cluster share their hover time, so each also counts by how alone it is.
    apart = (place[:, :, None] - place[:, None, :]) / _shared(observations, "altitude")[:, :, None]
    alone = 1.0 / (1.0 / (1.0 + apart * apart)).sum(2)[:, :, None]
    rank = (xp.arange(count, device=device) - nearest)[:, :, None]
    sums: list[Rows] = [
        (nodes * share * side).sum(1) for share in (1.0, alone / (peak + _LEAST_PEAK)) for side in (rank < 0, rank >= 0)
    ]
    parts = [observations[:, :SHARED], window.reshape(size, -1), *sums, nodes[:, 0], nodes[:, -1]]
    return cast(Rows, xp.concatenate(parts, axis=1))


def _unsquashed(value: Rows, xp: ModuleType) -> Rows:
    return cast(Rows, value / xp.sqrt(_SQUASH_LIMIT - value * value))


def needs(observations: Rows, xp: ModuleType = np) -> Rows:
    """`centred`, with the hover time that each node lacks to reach a rough guess at the final objective.

    When to leave a node turns on such ratios, which a small network is slow to find for itself.
    Times are in units of T, lengths in those of VT, and energies in those of the reward's scale.
    """
    left = _shared(observations, "time_left")
    place = _unsquashed(_per_node(observations, "x"), xp) / 2
    energy = ENERGY_UNIT * _unsquashed(_per_node(observations, "energy"), xp)
    peak = POWER_UNIT * _unsquashed(_per_node(observations, "peak"), xp) + _LEAST_PEAK
    height = _unsquashed(_shared(observations, "altitude"), xp) / 2 / _per_node(observations, "closeness")
    apart = (place[:, :, None] - place[:, None, :]) / height[:, :, None]
    near = 1 / (1 + apart * apart) ** 1.5
    level = _FIRST_LEVEL + 0 * left
    # Find the level at which hovering, and flying to the nodes that lack energy, use up the time.
    for _ in range(_LEVEL_ROUNDS):
        lack = (level - energy) / peak
        need = xp.clip(lack, 0, None) + _LEAST_NEED
        own = need / (near * need[:, None, :]).sum(2)  # a node's part of the hovering in its cluster
        wanted = xp.clip(lack * _SURELY_WANTED, 0, 1)
        behind, ahead = (xp.amax(xp.clip(side * place, 0, None) * wanted, 1)[:, None] for side in (-1, 1))
        spare = left - (own * need).sum(1)[:, None] - _FLIGHT_WASTE * (behind + ahead + xp.minimum(behind, ahead))
        level = level + _DAMPING * spare / (own / peak).sum(1)[:, None]
    lack = (level - energy) / peak
    more = [xp.tanh(_COARSE * lack), xp.tanh(_FINE * lack), level - energy, own, own * need, 1 / (peak + _WEAK_PEAK)]
    parts = [centred(observations, xp, xp.stack(more, 2)), level, spare, behind, ahead]
    return cast(Rows, xp.concatenate(parts, axis=1))


VIEWS: dict[str, ViewFunction] = {"plain": plain, "centred": centred, "needs": needs}


def viewed(name: str, observations: Rows, crew_size: int, xp: ModuleType = np) -> Rows:
    """In a fleet of one, the views of the line begin after the `crew_size` values about the crew."""
    return observations if name == "plain" else VIEWS[name](observations[:, crew_size:], xp)
