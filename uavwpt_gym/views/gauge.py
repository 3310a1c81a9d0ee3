"""What a picture shows of a moment: the flights, and each node's energy for its weight or its battery's level."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from uavwpt_gym.scenario import BaseScenario, batteries_of, energy_of, lives_added, weights_of
from uavwpt_gym.support.text import in_words
from uavwpt_gym.support.types import Array, Mask
from uavwpt_gym.trajectory import Trajectory


class Reading(NamedTuple):
    values: Array  # one for each node, in the unit of `gauge.gauge_label`
    worst: Mask
    summary: str
    tallest: float  # what the scale must hold


class Beliefs(NamedTuple):
    """What the UAVs take for the truth. There is a row for each, or one that they share."""

    values: Array  # as in `Reading`; NaN for an unheard node
    nodes: Array  # where the nodes are
    crews: Array  # where the UAVs are
    hearing: float | None


class Moment(NamedTuple):
    members: Sequence[BaseScenario]  # the site, with each UAV's start and end
    flights: Sequence[Trajectory]  # each UAV's, so far
    reading: Reading
    told: BaseScenario | None = None  # the map, where it is wrong
    beliefs: Beliefs | None = None
    growth: Array | None = None  # by how much surges have multiplied each node's drain


TIE = 1e-3  # nodes whose shares are this close to the least are as badly off


def gauge_label(site: BaseScenario) -> str:
    if site.batteries is not None:
        return f"level ({level_unit(site)[0]})"
    return "energy (mJ)" if site.weights is None else "energy / weight (mJ)"


def level_unit(site: BaseScenario) -> tuple[str, float]:
    """Its name, and its joules."""
    return ("J", 1.0) if max(batteries_of(site).charge) >= 1 else ("mJ", 1e-3)


def reading_of(site: BaseScenario, flights: Sequence[Trajectory], energy: Array | None = None) -> Reading:
    """At the end of the flights so far. `energy` is what they gave, if that is known."""
    if site.batteries is None:
        shares = 1e3 * (energy_of(site, flights) if energy is None else energy) / weights_of(site)
        worst = worst_off(shares)
        who = "least (orange)" if worst.any() else "every node has"
        return Reading(shares, worst, f"{who} {shares.min():.3g} mJ", shares.max())
    now = min(flights[0].times[-1], site.duration)
    (added,) = lives_added(site, flights, [now])
    levels = levels_of(site, added, now)
    tallest = max(levels.max(), max(site.batteries.charge) / level_unit(site)[1])
    return Reading(levels, worst_off(added), lifetime_summary(site.batteries.unaided, added.min(), 3), tallest)


def levels_of(site: BaseScenario, added: Array, moments: ArrayLike) -> Array:
    """In the unit of `gauge_label`, from what `lives_added` gives for those moments."""
    batteries = batteries_of(site)
    seconds_left = added + (batteries.unaided - np.asarray(moments))[..., None]
    return np.asarray(np.maximum(seconds_left, 0) * batteries.drain / level_unit(site)[1])


def lifetime_summary(unaided: float, added: float, digits: int) -> str:
    return f"lifetime {in_words(unaided + added, digits)} (+{in_words(added, digits)})"


def worst_off(shares: Array) -> Mask:
    """Where all nodes tie, none is the worst."""
    least = shares <= shares.min() * (1 + TIE)
    return np.asarray(least & ~least.all())
