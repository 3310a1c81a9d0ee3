"""The checker's own physics, in plain NumPy. It calls none of the project's other physics."""

import copy
from typing import TypedDict, cast

import numpy as np

from uavwpt_gym.scenario import BaseScenario, curve_of
from uavwpt_gym.support.types import Array, Indices
from uavwpt_oracle.checking.errors import Clock

_SEGMENTS = 200  # of a flight, at a time
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(16)


class _Harvester(TypedDict, total=False):
    """A scenario's harvester. Its kind decides which other keys it has."""

    kind: str
    efficiency: float
    saturation: float
    steepness: float
    midpoint: float
    input: tuple[float, ...]
    output: tuple[float, ...]
    sensitivity: float


class Model:
    """A scenario's power curves. Arrays over nodes and positions have a row for each node."""

    def __init__(self, scenario: BaseScenario, strength: float = 1.0) -> None:
        count = len(scenario.nodes)
        self.nodes = np.reshape(scenario.nodes, (count, -1))  # a row of coordinates for each
        drain = scenario.batteries and scenario.batteries["drain"]
        self.weights = np.array(drain or scenario.weights or np.ones(count))
        self.depth = scenario.altitude**2 + np.square(scenario.offsets or np.zeros(count))  # H² + offset²
        self.gain = scenario.ref_gain * scenario.tx_power * strength
        self.beam = scenario.beam
        self.spec = cast(_Harvester, scenario.harvester or {"kind": "constant", "efficiency": 1.0})
        self.knots = self.levels = np.empty(0)
        if scenario.channel is not None and scenario.channel.exponent != 2:  # its table is the model's definition
            self.spec = {"kind": "table"}
            self.knots, self.levels = np.reshape(curve_of(scenario)[2:], (-1, 2)).T.copy()
        elif self.spec["kind"] == "table":
            inputs = np.array(self.spec["input"])
            first = self.spec["sensitivity"]
            self.knots = np.append(first, inputs[inputs > first])
            self.levels = np.interp(self.knots, inputs, self.spec["output"], left=0.0)
            self.knots[0] *= 1 - 1e-12 * (self.levels[0] > 0)  # the sensitivity's stated tolerance

    @property
    def faintest(self) -> float:
        """A table's first output above 0 (W). Other curves have no threshold, and give 0."""
        return float(next((level for level in self.levels if level > 0), 0.0))

    def convert(self, radio: Array) -> Array:
        spec = self.spec
        if spec["kind"] == "table":
            return np.interp(radio, self.knots, self.levels, left=0.0)
        if spec["kind"] == "constant":
            return np.asarray(spec["efficiency"] * radio)
        rise = -np.expm1(-spec["steepness"] * radio)
        return np.asarray(spec["saturation"] * rise / (1 + np.exp(spec["steepness"] * (spec["midpoint"] - radio))))

    def of_node(self, k: int) -> "Model":
        """The same with no other node."""
        one = copy.copy(self)
        one.nodes, one.weights, one.depth = self.nodes[[k]], self.weights[[k]], self.depth[[k]]
        return one

    def watts_between(self, x0: Array, x1: Array) -> tuple[Array, Array]:
        """The least and the most power that the first node harvests, along each segment."""
        first, last = x0 - self.nodes[0], x1 - self.nodes[0]
        way = last - first
        squared_length = np.square(way).sum(axis=1)
        to_foot = np.clip(-(first * way).sum(axis=1), 0, squared_length) / np.where(
            squared_length > 0, squared_length, 1
        )
        nearest = np.square(first + to_foot[:, None] * way).sum(axis=1)
        farthest = np.maximum(np.square(first).sum(axis=1), np.square(last).sum(axis=1))
        return self.convert(self.gain / (farthest + self.depth[0])), self.convert(self.gain / (nearest + self.depth[0]))

    def joules(self, times: Array, positions: Array, clock: Clock, served: Indices | None = None) -> Array:
        """Each node's energy along a flight. A segment that serves one node gives the others nothing."""
        total = np.zeros(len(self.nodes))
        for first in range(0, len(times) - 1, _SEGMENTS):
            clock.check()
            part = slice(first, first + _SEGMENTS + 1)
            watts = self.mean_watts(positions[part][:-1], positions[part][1:])
            if served is not None:
                watts *= np.arange(len(total))[:, None] == served[first : first + _SEGMENTS]
            total += watts @ np.diff(times[part])
        return total

    def mean_watts(self, x0: Array, x1: Array) -> Array:
        """Mean harvested power along each segment, by Gauss quadrature on pieces where it is smooth."""
        step = 0.25 / max(1.0, self.spec.get("steepness", 0.0) * self.spec.get("midpoint", 0.0) / 4)
        means = np.empty((len(self.nodes), len(x0)))
        length = np.linalg.norm(x1 - x0, axis=1, keepdims=True)
        heading = np.where(length > 0, (x1 - x0) / np.where(length > 0, length, 1), np.eye(x0.shape[1])[0])
        for k, node in enumerate(self.nodes):
            u0, u1 = (((x - node) * heading).sum(axis=1) for x in (x0, x1))  # along the segment
            depth = self.depth[k] + np.square(x0 - node - u0[:, None] * heading).sum(axis=1, keepdims=True)
            far = np.arcsinh(np.abs(np.r_[u0, u1]).max() / self.depth[k] ** 0.5)
            kinks = np.sqrt(np.maximum(self.gain / self.knots - depth, 0))
            radii = np.c_[depth**0.5 * np.sinh(np.arange(0, far + 2 * step, step)), kinks]
            cuts = np.clip(np.sort(np.c_[-radii, radii]), u0[:, None], u1[:, None])
            segment, piece = np.nonzero(np.diff(cuts))
            left = cuts[segment, piece]
            width = np.diff(cuts)[segment, piece]
            u = left[:, None] + width[:, None] * (_POINTS + 1) / 2
            parts = self.convert(self.gain / (u**2 + depth[segment])) @ _WEIGHTS / 2 * width / (u1 - u0)[segment]
            hovering = self.convert(self.gain / (u0**2 + depth[:, 0]))
            means[k] = np.where(u1 > u0, np.bincount(segment, parts, len(x0)), hovering)
        return means

    def _most_above_chord(self, low: Array, high: Array, at_low: Array, slope: Array) -> Array:
        """A table is straight between its knots, so it is enough to try those."""
        knot = np.searchsorted(self.knots, low, side="right")
        stop = np.searchsorted(self.knots, high, side="left")
        most = np.zeros(len(low))
        busy = np.flatnonzero(knot < stop)
        while len(busy):
            chord = at_low[busy] + slope[busy] * (self.knots[knot[busy]] - low[busy])
            most[busy] = np.maximum(most[busy], self.levels[knot[busy]] - chord)
            knot[busy] += 1
            busy = busy[knot[busy] < stop[busy]]
        return most

    def line_above(self, low: Array, high: Array) -> tuple[Array, Array]:
        """A line that does not fall, and lies above the curve on [low, high]: its height at low, and its slope."""
        at_low = self.convert(low)
        at_high = self.convert(high)
        # It is the chord, lifted by the most that the curve can exceed it.
        slope = np.maximum(at_high - at_low, 0) / np.where(high > low, high - low, np.inf)
        lift = np.zeros_like(low)
        if len(self.knots):
            lift = self._most_above_chord(*(part.ravel() for part in (low, high, at_low, slope))).reshape(low.shape)
        if self.spec["kind"] == "logistic":
            room = np.where(
                high > self.spec["midpoint"],
                np.minimum(self.spec["saturation"] - at_low, self.spec["saturation"] / 5),
                0,
            )
            lift = room * (self.spec["steepness"] * (high - low)) ** 2 / 8
        flat = lift >= at_high - at_low
        return np.where(flat, np.maximum(at_high, at_low), at_low + lift), np.where(flat, 0, slope)
