"""Simple contestants that any learned policy should beat."""

from typing import Any

import gymnasium
import numpy as np
from scipy.optimize import brentq, minimize_scalar

from uavwpt_gym import Scenario, Trajectory
from uavwpt_gym._types import Array
from uavwpt_gym.env import action_towards, unwrap
from uavwpt_gym.scenario import weights_of
from uavwpt_oracle.paper.heuristic import best_hover_point


class RandomPolicy:
    """Uniformly random actions, from the action space's own generator."""

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        self.space = env.action_space

    def __call__(self, observation: Any) -> Any:
        return self.space.sample()


class NeediestPolicy:
    """Fly at full speed towards the node with the least energy for its weight; of equals, the nearest."""

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        self.env = unwrap(env)

    def __call__(self, observation: Any) -> Any:
        scenario, here = self.env.scenario, self.env.position
        shares = self.env.energy / weights_of(scenario)
        _, _, node = min((share, abs(x - here), x) for share, x in zip(shares, scenario.nodes, strict=True))
        return action_towards(self.env, node)


def best_hover(scenario: Scenario) -> Trajectory:
    """Hover at the best single point, with flights at full speed from a fixed start and to a fixed end."""
    pins = [x for x in (scenario.start, scenario.end) if x is not None]
    if not pins:
        return _route(scenario, *[best_hover_point(scenario)] * 2)

    def loss(x: float) -> float:
        return -_earns(scenario, _route(scenario, x, x))

    reach = scenario.max_speed * scenario.duration / len(pins)
    low, high = np.clip(np.mean(pins) + np.array([-reach, reach]), *scenario.span)
    grid = np.linspace(low, high, 41)
    i = int(np.argmin([loss(x) for x in grid]))
    refined = minimize_scalar(loss, bounds=(grid[max(i - 1, 0)], grid[min(i + 1, len(grid) - 1)])).x
    return _route(scenario, *[min(grid[i], refined, key=loss)] * 2)


def sweep(scenario: Scenario) -> Trajectory:
    """Cross from the first node to the last at one constant speed, in the better direction.

    Flights from a fixed start and to a fixed end are at full speed. Where time is too short for all of it,
    the stretch shrinks until it fits.
    """
    left, right = min(scenario.nodes), max(scenario.nodes)
    pins = [x for x in (scenario.start, scenario.end) if x is not None]
    centre = float(np.mean(pins or [left, right]))

    def cross(ends: Array) -> Trajectory:
        def lateness(share: float) -> float:
            return float(_legs(scenario, *(centre + share * (ends - centre)))[1].sum() - scenario.duration)

        share = 1.0 if lateness(1.0) <= 0 else 0.0 if lateness(0.0) >= 0 else brentq(lateness, 0, 1, xtol=1e-15)
        return _route(scenario, *(centre + share * (ends - centre)))

    return max(map(cross, np.array([[left, right], [right, left]])), key=lambda plan: _earns(scenario, plan))


def _legs(scenario: Scenario, a: float, b: float) -> tuple[Array, Array]:
    """The waypoints start, a, b and end, and the seconds between them at full speed."""
    places = np.array(
        [a if scenario.start is None else scenario.start, a, b, b if scenario.end is None else scenario.end]
    )
    return places, np.abs(np.diff(places)) / scenario.max_speed


def _route(scenario: Scenario, a: float, b: float) -> Trajectory:
    """Hurry to a, take all the spare time on the way to b, and hurry to the end."""
    places, (there, _, back) = _legs(scenario, a, b)
    times = np.clip([0.0, there, scenario.duration - back, scenario.duration], 0.0, scenario.duration)
    return Trajectory(np.maximum.accumulate(times), places)


def _earns(scenario: Scenario, trajectory: Trajectory) -> float:
    return scenario.objective(scenario.energy(trajectory))
