"""What the set network is fed: each node's features, none of which depends on K, the nodes' order or the compass.

Among them are those of a rough plan, and the network learns where the oracle departs from it. Shipped agents depend
on every number here.
"""

from typing import Generic, NamedTuple

import numpy as np

from uavwpt_agents.policies.agent import Weights
from uavwpt_agents.policies.sets.rough_plan import BRAKING, RoughPlan, paced_plan, rough_plan, velocity_of, within
from uavwpt_agents.policies.sets.scene import Scene
from uavwpt_agents.policies.tensors import Tensor, as_vectors, stacked
from uavwpt_gym.core.points import Points
from uavwpt_gym.support.types import Array, Mask
from uavwpt_gym.tasks import Geometry

LAUNCH_UNIT = 3.0  # altitudes. At the launch, the network's output is a shift from the route's first point
_WIDE = 200.0  # altitudes that the UAV can fly, at which the network's corrections count half


class View(NamedTuple, Generic[Tensor]):
    """A batch, in float32. Vectors have x and y along their last axis."""

    nodes: Tensor  # episodes × nodes × features
    shared: Tensor  # episodes × features
    closeness: Tensor  # episodes × nodes × nodes, with rows that sum to 1
    pointers: Tensor  # vectors towards each node, on several scales
    headings: Tensor  # vectors that do not belong to a node. The first is the rough plan's own velocity
    trust: Tensor  # episodes × 1: the factor on the network's correction of that velocity


def _planned_node_features(scene: Scene, plan: RoughPlan) -> dict[str, Array | Mask]:
    reach = scene.reach[:, None]
    level = plan.level[:, None]
    hover_length = plan.hovers * reach  # how far the UAV could fly in that time
    is_earlier = plan.along[:, None] < plan.along[..., None]
    hovering_before = (is_earlier * plan.hovers[:, None]).sum(axis=2) * reach
    lacking = (level - scene.energy - plan.passing) / scene.peaks * reach
    directions = within(scene.points - plan.route.vertices[:, :1], 1.0)
    return {
        "is visited": plan.wanted,
        "is the next stop": np.arange(scene.points.shape[1]) == plan.stop[:, None],
        "way along the route, far": np.log1p(plan.along),
        "way along the route, near": np.tanh(plan.along),
        "hovering before it, long": np.tanh(hovering_before),
        "hovering before it, short": np.tanh(5 * hovering_before),
        "its hover, long": np.tanh(0.15 * hover_length),
        "its hover, medium": np.tanh(0.7 * hover_length),
        "its hover, short": np.tanh(3.0 * hover_length),
        "its share of the time": plan.hovers / plan.seconds[:, None],
        "energy now": scene.energy / level,
        "energy in passing": plan.passing / level,
        "energy if left out": plan.unvisited / level,
        "final surplus": np.tanh(10 * (plan.final / level - 1)),
        "lacking hover, long": np.tanh(0.2 * lacking),
        "lacking hover, short": np.tanh(1.5 * lacking),
        "lies onward": (directions * np.conj(within(plan.onward, 1.0))[:, None]).real,
        "lies towards the stop": (directions * np.conj(within(plan.to_stop, 1.0))[:, None]).real,
    }


def _node_features(scene: Scene, points: Points, home: Points, nearness: Array) -> dict[str, Array]:
    distance = np.abs(points)
    return {
        "distance, far": np.log1p(distance),
        "free-space power": 1 / (1 + distance**2),
        "distance, near": np.tanh(3 * distance),
        "height": np.log(scene.heights),
        "crowding": np.log(nearness.sum(axis=2)),
        "peak": np.log(scene.peaks / scene.peaks.mean(axis=1, keepdims=True)),
        "non-linearity": 3 * scene.mismatch,
        "non-linearity, relative": scene.mismatch * (1 + (np.abs(scene.points) / scene.heights) ** 2),
        "distance from the end": np.log1p(np.abs(points - home[:, None])) * scene.has_end[:, None],
    }


def _shared_features(scene: Scene, plan: RoughPlan, home: Points) -> dict[str, Array | Mask]:
    next_hover = plan.hovers[np.arange(len(plan.stop)), plan.stop]
    return {
        "range left": np.log(plan.seconds * scene.reach + 0.1),
        "share of hovering": np.tanh(1 - plan.flying / plan.seconds),
        "spare range": np.tanh((plan.seconds - plan.flying) * scene.reach),
        "level": np.log(plan.level),
        "the route's lead": np.tanh(plan.route.lead),
        "way to the stop": np.tanh(np.abs(plan.to_stop)),
        "hover at the stop": np.tanh(next_hover * scene.reach),
        "way onward": np.log1p(np.abs(plan.onward)),
        "time left": scene.time_left,
        "launching": scene.launching,
        "has an end": scene.has_end,
        "way to the end": np.log1p(np.abs(home)),
        "objective": scene.energy.min(axis=1) / plan.level,
    }


def _vectors(points: list[Points]) -> Weights:
    return as_vectors(np.stack(points, axis=-1))


def view_of(scene: Scene, geometry: Geometry) -> tuple[View[Weights], RoughPlan]:
    plan = rough_plan(scene, geometry, scene.time_left)
    return _view(scene, plan), plan


def paced_view_of(scene: Scene, geometry: Geometry) -> tuple[View[Weights], RoughPlan]:
    """On a wide site the plan is nearly the best already, and corrections that were learned there only did harm."""
    plan = paced_plan(scene, geometry)
    view = _view(scene, plan)
    timetable = _vectors([velocity_of(scene, plan)])
    headings = np.concatenate([timetable, view.headings[:, 1:], view.headings[:, :1]], axis=1)
    trust = 1 / (1 + (scene.reach[:, None] / _WIDE) ** 4)
    return view._replace(headings=headings, trust=trust.astype(np.float32)), plan


def _view(scene: Scene, plan: RoughPlan) -> View[Weights]:
    origin = plan.route.vertices[:, 0]
    points = scene.points - origin[:, None]
    home = (scene.end - origin) * scene.has_end
    nearness = 1 / (1 + scene.apart**2)
    pointers = [within(points, BRAKING), *(points / np.sqrt(np.abs(points) ** 2 + scale**2) for scale in (1, 3))]
    return View(
        nodes=stacked(_planned_node_features(scene, plan) | _node_features(scene, points, home, nearness)),
        shared=stacked(_shared_features(scene, plan, home)),
        closeness=(nearness / nearness.sum(axis=2, keepdims=True)).astype(np.float32),
        pointers=_vectors(pointers),
        headings=_vectors([*plan.headings, within(home, 1.0)]),
        trust=np.ones((len(points), 1), np.float32),
    )
