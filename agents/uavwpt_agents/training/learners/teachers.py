"""What the set network is taught: the best next velocity, and the objective that it leads to."""

from collections.abc import Callable

import numpy as np

from uavwpt_agents.policies.sets.agent import Sight
from uavwpt_agents.training.learners.base import LABEL_RTOL
from uavwpt_gym.core.points import Points
from uavwpt_gym.runtime.batch import Batch
from uavwpt_gym.support.types import Array, Indices
from uavwpt_gym.tasks import LINE, PLANE
from uavwpt_oracle.expert.choice import next_point
from uavwpt_oracle.expert.many import BatchOracle
from uavwpt_oracle.limit import Limit
from uavwpt_oracle.plane.planning.drafts import ROUGH, Draft, improved, through
from uavwpt_oracle.plane.planning.flights import flown
from uavwpt_oracle.problem import remaining_problem

Teacher = Callable[[Sight, Indices], tuple[Points, Array]]  # the objective is over the reward's scale


def line_teacher(batch: Batch) -> Teacher:
    oracle = BatchOracle(batch, LABEL_RTOL)

    def teach(sight: Sight, rows: Indices) -> tuple[Points, Array]:
        velocities, bounds = oracle.advice(rows)
        return velocities, bounds / batch.scales[rows]

    return teach


def plane_teacher(batch: Batch) -> Teacher:
    """The planner, held to the rough plan's visiting order.

    Two orders can be equally good, and a network that imitates both would average them.
    """

    def teach(sight: Sight, rows: Indices) -> tuple[Points, Array]:
        velocities = np.empty(len(rows), complex)
        values = np.empty(len(rows))
        for j, i in enumerate(rows):
            state = batch.state(i)
            wanted = sight.rough_plan.wanted[i]
            problem = remaining_problem(state, LABEL_RTOL)
            stops = problem.nodes["point"][wanted][np.argsort(sight.rough_plan.route.along[i, wanted])]
            plan = flown([problem], improved([problem], Draft([through(problem, stops)]), ROUGH, Limit()).lines)
            velocities[j] = batch.config.geometry.motion.steer(state.uav, next_point(plan, state.uav))
            values[j] = plan.value
        return velocities, values / batch.scales[rows]

    return teach


# Each geometry's teacher, and the share of the steps that it is asked about.
TEACHERS = {LINE: (line_teacher, 0.5), PLANE: (plane_teacher, 0.15)}
