"""What the set network is taught: the best next velocity, and the objective that it leads to."""

from collections.abc import Callable

import numpy as np

from uavwpt_agents.policies.sets.agent import Sight
from uavwpt_agents.training.learners.base import LABEL_RTOL
from uavwpt_gym.episodes.batch import Batch
from uavwpt_gym.model.points import Points
from uavwpt_gym.support.types import Array
from uavwpt_oracle.episodes.many import BatchOracle, Rows
from uavwpt_oracle.problem import remaining_problem

Teacher = Callable[[Sight, Rows], tuple[Points, Array]]  # the objective is over the reward's scale


def line_teacher(batch: Batch) -> Teacher:
    oracle = BatchOracle(batch, LABEL_RTOL)
    return lambda sight, rows: (
        oracle.velocities(rows),
        oracle.solver.answers.bounds[rows] / batch.arrays.rows["scale"][rows],
    )


def plane_teacher(batch: Batch) -> Teacher:
    """The planner, held to the view's visiting order. Orders that tie would otherwise give labels that cancel."""
    from uavwpt_oracle.plane.planning.planner import refine, through

    def teach(sight: Sight, rows: Rows) -> tuple[Points, Array]:
        velocities, values = np.empty(len(rows), complex), np.empty(len(rows))
        for j, i in enumerate(rows):
            state, wanted = batch.state(i), sight.sketch.wanted[i]
            problem = remaining_problem(state, LABEL_RTOL)
            stops = problem.nodes["point"][wanted][np.argsort(sight.sketch.route.along[i, wanted])]
            plan = refine(problem, *through(problem, stops), roughly=True)
            target = np.interp(0.0 if state.launching else state.task.dt, plan.times, plan.points).item()
            velocities[j], values[j] = batch.config.geometry.towards(state, target, False), plan.value
        return velocities, values / batch.arrays.rows["scale"][rows]

    return teach


# Each task's teacher, and the share of the steps that it is asked about.
TEACHERS = {"line": (line_teacher, 0.5), "plane": (plane_teacher, 0.15)}
