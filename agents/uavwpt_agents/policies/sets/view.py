"""What the set network is fed: each node's features, none of which depends on K, the nodes' order or the compass.

Among them are those of a rough plan, and the network learns where the oracle departs from it. Shipped agents depend
on every number here.
"""

from typing import Any, NamedTuple

import numpy as np

from uavwpt_agents.policies.sets.picture import Picture
from uavwpt_agents.policies.sets.sketch import BRAKING, Sketch, sketch, within

LAUNCH_UNIT = 3.0  # altitudes. At the launch, the network's output is a shift from the route's first point
_LIMIT = 5.0  # no feature goes beyond it


class View(NamedTuple):
    """A batch, in float32. Vectors have x and y along their last axis."""

    nodes: Any  # episodes × nodes × features
    shared: Any  # episodes × features
    closeness: Any  # episodes × nodes × nodes, with rows that sum to 1
    pointers: Any  # vectors towards each node, on several scales
    headings: Any  # vectors that do not belong to a node. The first is the rough plan's own velocity


def view_of(picture: Picture, geometry: str) -> tuple[View, Sketch]:
    plan = sketch(picture, geometry, picture.time_left)
    nodes, shared = list(plan.nodes), list(plan.shared)
    origin = plan.route.vertices[:, :1]
    points, home = picture.points - origin, (picture.end - origin[:, 0]) * picture.pinned
    distance, near = np.abs(points), 1 / (1 + picture.apart**2)
    nodes += [
        np.log1p(distance),
        1 / (1 + distance**2),
        np.tanh(3 * distance),
        np.log(picture.heights),
        np.log(near.sum(axis=2)),
    ]
    nodes += [np.log(picture.peaks / picture.peaks.mean(axis=1, keepdims=True)), 3 * picture.mismatch]
    nodes += [
        picture.mismatch * (1 + (np.abs(picture.points) / picture.heights) ** 2),
        np.log1p(np.abs(points - home[:, None])) * picture.pinned[:, None],
    ]
    shared += [
        picture.time_left,
        picture.launching,
        picture.pinned,
        np.log1p(np.abs(home)),
        picture.energy.min(axis=1) / plan.level,
    ]
    pointers = [within(points, BRAKING), *(points / np.sqrt(distance**2 + scale**2) for scale in (1, 3))]
    features = (np.stack(parts, axis=-1).clip(-_LIMIT, _LIMIT).astype(np.float32) for parts in (nodes, shared))
    vectors = (
        np.stack(parts, axis=-1).astype(np.complex64)[..., None].view(np.float32)
        for parts in (pointers, [*plan.headings, within(home, 1.0)])
    )
    closeness = (near / near.sum(axis=2, keepdims=True)).astype(np.float32)
    return View(next(features), next(features), closeness, next(vectors), next(vectors)), plan
