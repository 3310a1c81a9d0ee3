"""How a map and the reports go wrong."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from uavwpt_gym.scenario import BaseScenario, weights_of
from uavwpt_gym.support.checks import finite, whole
from uavwpt_gym.support.types import Array

CUT = 3.0  # deviations, beyond which no position is wrong
MAX_REPORTS = 10_000_000  # steps × nodes
_MOST = {"map_error": 1e6, "gain_error_db": 20.0, "report_error": 100.0, "report_floor": 100.0}
_NORMAL = NormalDist()


class Errors(NamedTuple):
    """Standard deviations. `UavWptEnv` describes them."""

    map_error: float = 0.0
    gain_error_db: float = 0.0
    report_error: float = 0.0
    report_floor: float = 0.0

    def checked(self) -> "Errors":
        for name, value in self._asdict().items():
            if not 0 <= finite(name, value) <= _MOST[name]:
                raise ValueError(f"{name} must lie between 0 and {_MOST[name]:g}, got {value:g}")
        return Errors(*map(float, self))


class WrongMap(NamedTuple):
    """All that decides an episode with a wrong map."""

    truth: BaseScenario  # a node's hidden gain is its weight on the map over its weight here
    map: BaseScenario
    noise: int  # the key to the reports' noise


def draw_wrong_map(rng: np.random.Generator, errors: Errors, site: BaseScenario, is_truth: bool) -> WrongMap:
    """The site's nodes are where they truly are. Its weights are the true ones if `is_truth`, and else the map's."""
    tail = _NORMAL.cdf(-CUT)
    shifts = _normal(tail + (1 - 2 * tail) * rng.random(np.shape(site.nodes)))
    gains = 10 ** (errors.gain_error_db / 10 * _normal(rng.random(len(site.nodes))))
    truth = told = site
    if errors.gain_error_db and is_truth:
        told = site.replace(weights=weights_of(site) * gains)
    elif errors.gain_error_db:
        truth = site.replace(weights=weights_of(site) * (1 / gains))
    told = told.replace(nodes=np.add(site.nodes, errors.map_error * shifts))
    return WrongMap(truth, told, int(rng.integers(2**53)))


def _normal(uniforms: Array) -> Array:
    return np.reshape([_NORMAL.inv_cdf(u or 0.5) for u in uniforms.ravel().tolist()], uniforms.shape)


def check_wrong_map(truth: BaseScenario, told: BaseScenario, noise: object, errors: Errors) -> WrongMap:
    for key, value in vars(truth).items():
        if key not in ("nodes", "weights") and value != getattr(told, key):
            raise ValueError(f"the map may differ from the scenario only in nodes and weights, but differs in {key}")
    if np.abs(np.subtract(truth.nodes, told.nodes)).max() > CUT * errors.map_error * (1 + 1e-4):
        raise ValueError(f"the map puts a node more than {CUT:g} × map_error from its place; raise map_error")
    return WrongMap(truth, told, whole("noise", noise, 0, 2**63))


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
