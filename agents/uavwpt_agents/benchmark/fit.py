"""Notes on a policy that can fly a suite, but was made for something else."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

from uavwpt_agents.benchmark.suite import Suite
from uavwpt_agents.mixtures import MIXTURES, MOST_NODES, MOST_REACH
from uavwpt_agents.policies.agent import Agent
from uavwpt_agents.policies.blind.agent import BlindAgent
from uavwpt_agents.policies.blind.belief import in_altitudes
from uavwpt_agents.policies.sets.agent import SetAgent
from uavwpt_agents.policies.sets.paced_plan import pace_of
from uavwpt_gym.core.points import to_positions
from uavwpt_gym.scenario import BaseScenario, points_of
from uavwpt_gym.sensing.errors import Errors

_TIGHT = 0.8  # of VT, for the shortest tree that joins the nodes. No route is shorter
_COMPACT = 8.0  # altitudes. Over a smaller site, the UAV need not visit every node


def notes_on_agent(name: str, agent: Agent, suite: Suite) -> list[str]:
    notes = []
    if suite.findings.own_observation and not agent.trained_for.get("own_observation"):
        notes.append(f"{name} was trained on the stock observation, which this variant changes")
    if isinstance(agent, BlindAgent) and suite.hidden.errors:
        notes += _notes_on_errors(name, agent, suite.hidden.errors, suite)
    if isinstance(agent, SetAgent) and agent.trained_for.get("suite") in MIXTURES:
        faults = Counter(fault for layout in suite.layouts for fault in _out_of_range(layout.site, suite))
        for fault, count in faults.items():
            where = "a site" if len(suite.layouts) == 1 else f"{count} of the {len(suite.layouts)} layouts"
            notes.append(f"{name} flies {where} outside the range that it was trained for: {fault}")
    return notes


def _notes_on_errors(name: str, agent: BlindAgent, errors: Errors, suite: Suite) -> list[str]:
    for layout in suite.layouts:
        altitude = layout.site.altitude
        if not np.allclose(in_altitudes(errors, altitude), agent.errors):
            in_metres = agent.errors._replace(map_error=agent.errors.map_error * altitude)
            assumed = ", ".join(f"{key} {value:g}" for key, value in in_metres._asdict().items())
            return [f"{name} flies other errors than it was made for. At altitude {altitude:g} it assumes {assumed}"]
    return []


def _out_of_range(site: BaseScenario, suite: Suite) -> Iterator[str]:
    reach = site.max_speed * site.duration / site.altitude
    if len(site.nodes) > MOST_NODES:
        yield f"it has more than {MOST_NODES} nodes"
    if reach > MOST_REACH:
        yield f"the UAV can fly more than {MOST_REACH:,} altitudes"
    if reach / suite.steps > 1.1 * pace_of(np.array(reach)):
        yield "its steps are too long; use more of them"
    if site.batteries is not None:
        yield "it has batteries, of which the agent sees only each node's lead"
    if site.channel is not None:
        yield "it has a channel of its own"
    points = to_positions(np.array(points_of(site), complex))
    tree = minimum_spanning_tree(cdist(points, points)).sum() / site.altitude
    if tree > max(_TIGHT * reach, _COMPACT):
        yield "there is hardly time to visit all nodes"
