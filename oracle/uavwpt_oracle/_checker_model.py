"""The checker's own physics, in plain NumPy. By design it shares no formula with the rest of the project."""

from typing import Any

import numpy as np

from uavwpt_gym import Scenario
from uavwpt_gym._types import Array

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(16)


class Model:
    """A scenario's power curves. Arrays over nodes and positions have a row for each node."""

    def __init__(self, scenario: Scenario) -> None:
        self.nodes = np.array(scenario.nodes)
        self.depth = scenario.altitude**2 + np.square(scenario.offsets or 0 * self.nodes)  # H² + offset²
        self.gain = scenario.ref_gain * scenario.tx_power
        self.spec: Any = scenario.harvester or {"kind": "constant", "efficiency": 1.0}
        self.knots = self.levels = np.empty(0)
        if self.spec["kind"] == "table":
            inputs, first = np.array(self.spec["input"]), self.spec["sensitivity"]
            self.knots = np.r_[first, inputs[inputs > first]]
            self.levels = np.interp(self.knots, inputs, self.spec["output"], left=0.0)

    def convert(self, radio: Array) -> Array:
        spec = self.spec
        if spec["kind"] == "table":
            return np.interp(radio, self.knots, self.levels, left=0.0)
        if spec["kind"] == "constant":
            return np.asarray(spec["efficiency"] * radio)
        rise = -np.expm1(-spec["steepness"] * radio)
        return np.asarray(spec["saturation"] * rise / (1 + np.exp(spec["steepness"] * (spec["midpoint"] - radio))))

    def mean_watts(self, x0: Array, x1: Array) -> Array:
        """Mean harvested power along each segment, by Gauss quadrature on pieces where it is smooth."""
        step = 0.25 / max(1.0, self.spec.get("steepness", 0.0) * self.spec.get("midpoint", 0.0) / 4)
        means = np.empty((len(self.nodes), len(x0)))
        for k, (node, depth) in enumerate(zip(self.nodes, self.depth, strict=True)):
            u0, u1 = np.minimum(x0, x1) - node, np.maximum(x0, x1) - node
            far = np.arcsinh(np.abs(np.r_[u0, u1]).max() / depth**0.5)
            kinks = np.sqrt(np.maximum(self.gain / self.knots - depth, 0))
            radii = np.r_[depth**0.5 * np.sinh(np.arange(0, far + 2 * step, step)), kinks]
            cuts = np.clip(np.unique(np.r_[-radii, radii]), u0[:, None], u1[:, None])
            segment, piece = np.nonzero(np.diff(cuts))
            left, width = cuts[segment, piece], np.diff(cuts)[segment, piece]
            u = left[:, None] + width[:, None] * (_POINTS + 1) / 2
            parts = self.convert(self.gain / (u**2 + depth)) @ _WEIGHTS / 2 * width / (u1 - u0)[segment]
            hovering = self.convert(self.gain / (u0**2 + depth))
            means[k] = np.where(u1 > u0, np.bincount(segment, parts, len(x0)), hovering)
        return means

    def ceiling(self, prices: Array, x0: Array, x1: Array) -> tuple[Array, Array]:
        """For F = prices · power: the higher of its values at each cell's ends, and a limit inside the cell."""
        used = prices > 0
        prices, nodes, depth = prices[used], self.nodes[used, None], self.depth[used, None]
        nearest = (np.clip(nodes, x0, x1) - nodes) ** 2
        p0, p1, high = (self.gain / (square + depth) for square in ((x0 - nodes) ** 2, (x1 - nodes) ** 2, nearest))
        low = np.minimum(p0, p1)
        at_low, at_high = self.convert(low), self.convert(high)
        # A rising line lies above the harvester's curve on [low, high]: its chord, lifted by `lift`.
        slope = np.maximum(at_high - at_low, 0) / np.where(high > low, high - low, np.inf)
        lift = np.zeros_like(low)
        for knot, level in zip(self.knots, self.levels, strict=True):
            lift = np.maximum(lift, np.where((low < knot) & (knot < high), level - at_low - slope * (knot - low), 0))
        if self.spec["kind"] == "logistic":
            room = np.where(high > self.spec["midpoint"], self.spec["saturation"] - at_low, 0)
            lift = room * (self.spec["steepness"] * (high - low)) ** 2 / 8
        flat = lift >= at_high - at_low
        base, slope = np.where(flat, at_high, at_low + lift), np.where(flat, 0, slope)
        ends = np.maximum(prices @ (base + slope * (p0 - low)), prices @ (base + slope * (p1 - low)))
        concavity = slope * self.gain * np.maximum(2 * depth - 6 * nearest, 0) / (nearest + depth) ** 3
        limit = np.minimum(ends + prices @ concavity * (x1 - x0) ** 2 / 8, prices @ at_high)
        return np.maximum(prices @ self.convert(p0), prices @ self.convert(p1)), limit
