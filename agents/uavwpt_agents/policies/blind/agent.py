"""The agent for a wrong map. A small network bends the filter's belief, and the UAV flies the rough plan for that.

A planner takes the belief's means for the truth. The network learns from the return how to lean away from them:
which nodes to serve early or leave for the way back, where to look for a node, and how much time to plan for.
It has the same weights for each node, so it takes any number. The shipped agent depends on every number here.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self, cast

import numpy as np
from numpy.typing import ArrayLike

from uavwpt_agents.policies.agent import Agent, Header, Weights, check_shapes, check_state
from uavwpt_agents.policies.blind import belief
from uavwpt_agents.policies.sets.rough_plan import rough_plan
from uavwpt_agents.policies.sets.scene import just_begun, launch_action, read_scene
from uavwpt_gym.core.points import Points
from uavwpt_gym.sensing.errors import Errors
from uavwpt_gym.support.types import Array, Plain
from uavwpt_gym.tasks import BLIND_TASK, LINE

_FEATURES, _OUTPUTS = 30, 6
_INERTIA = 0.6  # the share of the remembered heading that outlasts a step
_FUTURE_SHARE = 0.15  # of the power overhead: about what a node gets on average, for a rough final level
_LEAST_DOUBT = 0.1  # altitudes, so that even a node that has been found can be moved a little
_HIDDEN_GAIN = 3.0  # one spread of evolution strategies then suits all layers
_State = tuple[belief.Belief, Array]  # the filter's belief, and the recent velocities' mean


def new_weights(width: int, rng: np.random.Generator) -> dict[str, Weights]:
    """With these, the agent flies the rough plan for the belief as it is."""
    weights = {
        "direct": np.zeros((_FEATURES, _OUTPUTS)),
        "hidden": rng.normal(0, 0.4 / _HIDDEN_GAIN, (_FEATURES, width)),
        "output": np.zeros((width, _OUTPUTS)),
    }
    return {name: array.astype(np.float32) for name, array in weights.items()}


def _features(estimate: belief.Estimate, outward: Array, heading: Array) -> Weights:
    """Episodes × nodes × features. Each comes twice: as it is, and fading to its opposite as time runs out."""
    believed = estimate.scene
    place_doubt, gain_doubt, energy_doubt = estimate.spreads.transpose(2, 0, 1)
    x = believed.points.real
    energy = believed.energy
    time_left = believed.time_left[:, None]
    typical_peak = 1 / (1 / believed.peaks).mean(axis=1, keepdims=True)
    level = energy.min(axis=1, keepdims=True) + _FUTURE_SHARE * time_left * typical_peak + 1e-3
    columns = np.broadcast_arrays(
        np.tanh(3 * place_doubt),
        np.tanh(3 * gain_doubt),
        np.tanh(5 * energy_doubt) * np.minimum(energy / level, 1.5),
        1 / (1 + x**2),  # near
        np.tanh(x) * heading,  # ahead
        (x == x.min(axis=1, keepdims=True)) | (x == x.max(axis=1, keepdims=True)),  # outermost
        0.5 * np.abs(outward) / (x.std(axis=1, keepdims=True) + 0.3),
        np.log(believed.peaks / typical_peak),
        np.tanh(energy / level - 1),
        0.4 * np.log1p(np.abs(x)),
        np.log((1 / (1 + (x[..., None] - x[:, None]) ** 2)).sum(axis=2)),  # crowded
        np.tanh(x) * np.tanh(outward / 2),  # farther out than the UAV
        2 * place_doubt.mean(axis=1, keepdims=True),
        np.tanh(10 * time_left),
        1.0,
    )
    plain = np.stack(columns, axis=-1)
    return np.concatenate([plain, plain * (2 * time_left[..., None] - 1)], axis=2).astype(np.float32)


def _steer(w: Mapping[str, Weights], estimate: belief.Estimate, heading: Array) -> tuple[Array, Points]:
    """The velocity, and the point at which to launch. A weight may have a first axis with a row for each episode."""
    believed = estimate.scene
    x = believed.points.real
    outward = x - x.mean(axis=1, keepdims=True)
    features = _features(estimate, outward, heading)
    outputs = features @ w["direct"] + np.tanh(_HIDDEN_GAIN * features @ w["hidden"]) @ w["output"]
    need, away, out, ahead, patience, push = outputs.transpose(2, 0, 1)

    ease = np.exp(need.mean(axis=1, keepdims=True) - need)
    shift = away * np.tanh(x) + out * np.tanh(outward / 2) + ahead * heading
    points = believed.points + (estimate.spreads[..., 0] + _LEAST_DOUBT) * shift
    bent = believed._replace(points=points, energy=believed.energy * ease, peaks=believed.peaks * ease)
    plan = rough_plan(bent, LINE, believed.time_left * np.exp(patience.mean(axis=1) / 2))
    to_next_stop, onward = (vector.real for vector in plan.headings[:2])
    velocity = to_next_stop + np.average(push, axis=1, weights=1 / (1 + x**2)) * onward
    return velocity.clip(-1, 1), plan.route.vertices[:, 0]


@dataclass(frozen=True, eq=False, repr=False)
class BlindAgent(Agent):
    weights: Mapping[str, Weights]
    errors: Errors  # that its filter assumes, with `map_error` in altitudes
    record: Mapping[str, object]
    task: str = BLIND_TASK.name
    num_nodes = None

    def _act(self, observations: Weights, state: object, episode_start: ArrayLike | None) -> tuple[Weights, _State]:
        seen = read_scene(observations, self.kind)
        fresh = just_begun(seen, episode_start)
        check_state(state, fresh)
        before, heading = cast(_State | None, state) or (belief.first_belief(seen, LINE), 0.0)
        now = belief.update(before, seen, self.errors, fresh)
        heading = np.asarray(heading * ~fresh[:, None])
        velocity, origin = _steer(self.weights, belief.estimate(now, seen, self.errors), heading)
        actions = np.where(seen.launching, launch_action(seen, origin).real, velocity)[:, None]
        return actions.astype(np.float32), (now, _INERTIA * heading + (1 - _INERTIA) * actions)

    def _pack(self) -> tuple[Plain, dict[str, Weights]]:
        return {"network": "blind", "errors": self.errors._asdict()}, dict(self.weights)

    @classmethod
    def unpack(cls, header: Header, arrays: dict[str, Weights]) -> Self:
        check_shapes(arrays, new_weights(arrays["hidden"].shape[-1], np.random.default_rng(0)))
        return cls(arrays, Errors(**header["errors"]).changed(header["errors"]), dict(header["record"]), header["task"])
