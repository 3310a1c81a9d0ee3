"""What the single and the vector environment share: keywords, spaces and the start of an episode."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.envs.registration import load_env_creator

from uavwpt_gym._checks import MAX_NODES, MAX_STEPS, known_keys, numbers, one_of, whole
from uavwpt_gym._types import Array
from uavwpt_gym.dynamics import GLOBAL_FEATURES, NODE_FEATURES, Task
from uavwpt_gym.sampling import LayoutSampler, Sampler
from uavwpt_gym.scenario import (
    KEYWORDS,
    Scenario,
    as_scenario,
    curve_of,
    gain_of,
    heights_of,
    weights_of,
    without,
)
from uavwpt_gym.suites import get_suite

_OWN_KEYWORDS = ("suite", "scenario", "sampler", "num_nodes", "length", "steps", "control", "render_mode")


class Config:
    """The environment's keywords, checked. `UavWptEnv` describes them."""

    def __init__(
        self,
        suite: str = "paper",
        scenario: Scenario | Mapping[str, Any] | None = None,
        sampler: Sampler | str | None = None,
        num_nodes: int | None = None,
        length: float | None = None,
        steps: int | None = None,
        control: str | None = None,
        **physics: Any,
    ) -> None:
        known_keys("keyword", physics, (*KEYWORDS, *_OWN_KEYWORDS))
        defaults = get_suite(suite)
        self.steps = whole("steps", defaults.steps if steps is None else steps, 1, MAX_STEPS)
        control = one_of("control", defaults.control if control is None else control, ["continuous", "discrete"])
        self.discrete = control == "discrete"
        if num_nodes is not None:
            num_nodes = whole("num_nodes", num_nodes, 1, MAX_NODES)
        if sum(given is not None for given in (scenario, sampler, length)) > 1:
            raise ValueError("give only one of scenario, sampler and length: each decides where the nodes are")
        self._changes = physics if sampler is not None else {}
        self.source: Scenario | Sampler
        if scenario is not None:
            self.source = example = as_scenario(scenario).replace(**physics)
        elif sampler is not None:
            self.source = load_env_creator(sampler) if isinstance(sampler, str) else sampler  # type: ignore[assignment]
            if not callable(self.source):
                raise ValueError("sampler must be a function of a NumPy Generator, or its 'module:name'")
            example = self._draw(np.random.default_rng(0))
        else:
            count = len(numbers("nodes", physics["nodes"])) if "nodes" in physics else num_nodes
            self.source = LayoutSampler(
                defaults.num_nodes if count is None else count,
                defaults.length if length is None else length,
                without(defaults.physics, physics) | physics,
            )
            example = self.source.example
        self.num_nodes = len(example.nodes) if num_nodes is None else num_nodes
        self._check_fit(example)

    def observation_space(self) -> spaces.Space[Any]:
        return spaces.Box(-1.0, 1.0, (GLOBAL_FEATURES + NODE_FEATURES * self.num_nodes,), np.float32)

    def action_space(self) -> spaces.Space[Any]:
        return spaces.Discrete(3) if self.discrete else spaces.Box(-1.0, 1.0, (1,), np.float32)

    def requested(self, options: Mapping[str, Any] | None) -> Scenario | None:
        """The scenario that `reset`'s options ask for. Other options are ignored."""
        if options is None or options.get("scenario") is None:
            return None
        return self._check_fit(as_scenario(options["scenario"]))

    def draw(self, rng: np.random.Generator) -> Scenario:
        return self._check_fit(self._draw(rng))

    def _draw(self, rng: np.random.Generator) -> Scenario:
        if isinstance(self.source, Scenario):
            return self.source
        scenario = as_scenario(self.source(rng))
        return scenario.replace(**self._changes) if self._changes else scenario

    def _check_fit(self, scenario: Scenario) -> Scenario:
        if len(scenario.nodes) != self.num_nodes:
            raise ValueError(
                f"scenario has {len(scenario.nodes)} nodes, but the observation space holds {self.num_nodes}; "
                f"make the environment with num_nodes={len(scenario.nodes)}"
            )
        return scenario

    def velocities(self, action: Any, shapes: tuple[tuple[int, ...], ...]) -> Array:
        """Checked actions, as a flat array of fractions of V. They are not yet clipped to [-1, 1]."""
        try:
            array = np.asarray(action)
        except (TypeError, ValueError, RuntimeError) as error:
            raise ValueError(f"action must be a number or a NumPy array: {error}") from None
        if array.dtype.kind not in "fiu":
            raise ValueError(f"action must be numeric, got {action!r:.60}")
        if array.shape not in shapes:
            raise ValueError(f"action must have shape {shapes[0]}, got {array.shape}")
        flat = array.astype(np.float64).ravel()
        if not np.isfinite(flat).all():
            raise ValueError("action must be finite, got NaN or infinity; check the policy's output")
        if not self.discrete:
            return flat
        if not ((flat == 0) | (flat == 1) | (flat == 2)).all():
            raise ValueError(f"action must be 0 (left), 1 (hover) or 2 (right), got {action!r:.60}")
        return flat - 1.0


def build_task(scenario: Scenario, steps: int) -> tuple[Task, list[int]]:
    """The scenario as `dynamics` sees it, and the user's index of each sorted node."""
    left, right = scenario.span
    rows = sorted(
        zip(scenario.nodes, heights_of(scenario), weights_of(scenario), range(len(scenario.nodes)), strict=True)
    )
    nodes, heights, weights, order = zip(*rows, strict=True)
    dt = scenario.duration / steps
    task = Task(
        nodes=[x - left for x in nodes],
        heights=heights,
        weights=weights,
        peaks=[0.0] * len(nodes),
        curve=curve_of(scenario),
        gain=gain_of(scenario),
        altitude=scenario.altitude,
        stride=scenario.max_speed * dt,
        dt=dt,
        steps=steps,
        span=right - left,
        end=math.nan if scenario.end is None else scenario.end - left,
    )
    return task, list(order)
