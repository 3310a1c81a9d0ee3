"""The sensing of UAVs that are told a wrong map: how its errors are drawn, and the noise of the reports."""

from array import array
from collections.abc import Mapping
from statistics import NormalDist
from typing import cast

import numpy as np

from uavwpt_gym.core.observing import set_peaks
from uavwpt_gym.core.points import to_points
from uavwpt_gym.core.state import State, Tally
from uavwpt_gym.fleet import Fleet, with_changes
from uavwpt_gym.scenario import nodes_of, weights_of
from uavwpt_gym.sensing import reports
from uavwpt_gym.sensing.errors import CUT, Errors
from uavwpt_gym.sensing.part import Briefing, Memory, Senses, Sensing
from uavwpt_gym.support.checks import whole
from uavwpt_gym.support.types import Array
from uavwpt_gym.tasks import Geometry

_NORMAL = NormalDist()


class WrongMap(Sensing):
    """The UAVs are told a wrong map. A node's hidden gain is its weight on the map over its true weight."""

    senses = cast(Senses, reports)
    options = ("map", "noise")

    def __init__(self, errors: Errors, geometry: Geometry) -> None:
        self.errors = errors
        self.margin = to_points(np.full((1, *geometry.position_shape), CUT * errors.map_error)).item()

    def brief(self, rng: np.random.Generator, fleet: Fleet, options: Mapping[str, object]) -> Briefing:
        told = options.get("map")
        noise = options.get("noise")
        if told is not None and "scenario" not in options:
            raise ValueError("options['map'] needs options['scenario'], the truth that it is a map of")
        drawn = self._draw(rng, fleet, is_truth="scenario" in options)
        if isinstance(told, Fleet):
            self._check_map(drawn.truth, told)
            drawn = drawn._replace(map=told)
        return drawn if noise is None else drawn._replace(noise=whole("noise", noise, 0, 2**63))

    def _draw(self, rng: np.random.Generator, fleet: Fleet, is_truth: bool) -> Briefing:
        """The fleet's nodes are where they truly are. Its weights are the true ones if `is_truth`, else the map's."""
        errors = self.errors
        site = fleet.scenario
        tail = _NORMAL.cdf(-CUT)
        shifts = _normal(tail + (1 - 2 * tail) * rng.random(np.shape(site.nodes)))
        gains = 10 ** (errors.gain_error_db / 10 * _normal(rng.random(len(site.nodes))))
        truth = fleet
        on_the_map = {"nodes": np.add(site.nodes, errors.map_error * shifts)}
        if errors.gain_error_db and is_truth:
            on_the_map["weights"] = weights_of(site) * gains
        elif errors.gain_error_db:
            truth = with_changes(fleet, {"weights": weights_of(site) * (1 / gains)})
        return Briefing(truth, with_changes(fleet, on_the_map), int(rng.integers(2**53)))

    def _check_map(self, truth: Fleet, told: Fleet) -> None:
        for true, mapped in zip(truth.members, told.members, strict=True):
            for key, value in vars(true).items():
                if key not in ("nodes", "weights") and value != getattr(mapped, key):
                    raise ValueError(
                        f"the map may differ from the scenario only in nodes and weights, but differs in {key}"
                    )
        farthest = np.abs(np.subtract(truth.scenario.nodes, told.scenario.nodes)).max()
        if farthest > CUT * self.errors.map_error * (1 + 1e-4):
            raise ValueError(f"the map puts a node more than {CUT:g} × map_error from its place; raise map_error")

    def memory(self, briefing: Briefing, steps: int) -> reports.Reports:
        count = len(briefing.map.scenario.nodes)
        return reports.Reports(
            map=nodes_of(briefing.map.scenario),
            places=[0] * count,
            heard=[0.0] * count,
            last=[0.0] * count,
            noise=array("d", noise_table(briefing.noise, steps, count).tobytes()),  # its items are Python's floats
            error=self.errors.report_error,
            floor=self.errors.report_floor,
        )

    def revealed(self, state: State, memory: Memory, tally: Tally) -> reports.Reports:
        """The true nodes, each in the place that it has on the map."""
        heard = cast(reports.Reports, memory)
        places = [heard.places[index] for index in heard.map.order]
        true = state.nodes
        points, weights, energy = (np.array(row)[places].tolist() for row in (true.points, true.weights, true.energy))
        nodes = heard.map._replace(points=points, weights=weights, energy=energy, peaks=[0.0] * len(places))
        set_peaks(nodes, tally)
        return heard._replace(map=nodes, last=(np.array(heard.last) * weights / np.array(heard.map.weights)).tolist())


def _normal(uniforms: Array) -> Array:
    return np.reshape([_NORMAL.inv_cdf(u or 0.5) for u in uniforms.ravel().tolist()], uniforms.shape)


def noise_table(key: int, steps: int, count: int) -> Array:
    """Standard normal numbers for each step and node.

    They come from SplitMix64 and the Box-Muller transform, so that a frozen layout's noise stays the same when
    NumPy's random streams change.
    """
    z = np.uint64(key) + np.arange(1, 2 * steps * count + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        z = (z ^ z >> np.uint64(shift)) * np.uint64(factor)
    top_bits = (z ^ z >> np.uint64(31)) >> np.uint64(11)
    uniforms = (top_bits + 0.5).reshape(steps, count, 2) / 2**53
    return np.asarray(np.sqrt(-2 * np.log(uniforms[..., 0])) * np.cos(2 * np.pi * uniforms[..., 1]))
