"""Whether a policy fits a suite. One for other spaces is refused, and one that was made for other sites gets a note."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

from uavwpt_agents.benchmark.suite import Suite
from uavwpt_agents.mixtures import MIXTURES, MOST_NODES, MOST_REACH
from uavwpt_agents.policies.agent import Agent
from uavwpt_agents.policies.blind.agent import BlindAgent
from uavwpt_agents.policies.blind.belief import in_altitudes
from uavwpt_agents.policies.own_observation import OwnObservationAgent, shapes_of
from uavwpt_agents.policies.sb3_models import Model, OurNetwork, network_of_any_size
from uavwpt_agents.policies.sets.agent import SetAgent
from uavwpt_agents.policies.sets.rough_plan import pace_of
from uavwpt_agents.policies.team import Behind, spaces_of_a_uav
from uavwpt_gym.core.points import to_positions
from uavwpt_gym.fleet import check_alone
from uavwpt_gym.runtime.base_env import config_of
from uavwpt_gym.runtime.config import task_of_space
from uavwpt_gym.runtime.controls import is_a, wrappers_of
from uavwpt_gym.scenario import BaseScenario, points_of
from uavwpt_gym.sensing.errors import Errors
from uavwpt_gym.support.types import AnyEnv, AnySpace
from uavwpt_gym.tasks import Task

_SPACES = "observation_space", "action_space"

_TIGHT = 0.8  # of VT, for the shortest tree that joins the nodes. No route is shorter
_COMPACT = 8.0  # altitudes. Over a smaller site, the UAV need not visit every node


def check_spaces(source: str, thing: object, suite: Suite) -> None:
    declared = _declared_spaces(thing)
    if not isinstance(thing, Agent) and len(declared) < 2:
        return
    kind = _kind_of(thing) or task_of_space(declared["observation_space"]) or suite.task
    if any(getattr(kind, flag) != getattr(suite.task, flag) for flag in ("fleet", "batteries", "hearing", "beam")):
        raise ValueError(f"{source} is for a {kind} task, and {suite.name} is a {suite.task} task")
    if kind.steady != suite.task.steady and not isinstance(thing, Agent):
        raise ValueError(
            f"{source} is for another observation space, that of a {kind} task; {suite.name} is a {suite.task} task"
        )
    if _kind_of(thing):
        check_alone(source, suite.most_uavs, "train one with --algo reinforce")
    for count, layout in {len(layout.site.nodes): layout for layout in suite.layouts}.items():
        env = suite.make_env(layout)
        observations, actions = _spaces_among(count, thing)
        if shapes_of(observations) != shapes_of(env.observation_space) or kind.steady != suite.task.steady:
            raise ValueError(
                f"{source} is for another observation space, {shapes_of(observations)}; with {count} nodes, "
                f"{suite.name} has {shapes_of(env.observation_space)}. "
                + _advice(observations, env.observation_space, suite)
            )
        if not isinstance(thing, OwnObservationAgent):
            _check_observations(source, observations, env, suite)
        if not _same(actions, env.action_space) and not _clips_to(actions, env):
            raise ValueError(
                f"{source} is for another action space, {actions}: {suite.name} has {suite.control} control, in "
                f"{env.action_space}. {_advice_on_actions(actions, env.action_space)}"
            )


def check_own_spaces(source: str, thing: object, suite: Suite) -> None:
    """For a policy that flies one UAV of a fleet."""
    kind = _kind_of(thing)
    if kind and kind.steady != suite.task.steady:
        raise ValueError(f"{source} is for a {kind} task, and {suite.name} is a {suite.task} task")
    if kind and not flies_each_uav(thing):
        check_spaces(source, thing, replace(suite, wrap=None))
    env = suite.make_env(suite.layouts[0])
    offered = spaces_of_a_uav(env)
    declared = _declared_spaces(thing)
    if flies_each_uav(thing):  # with any number of nodes and UAVs
        declared = dict(zip(_SPACES, (config_of(env).own_spaces()[0], _velocities(suite.task)), strict=True))
    for name, own in zip(_SPACES, offered, strict=True):
        if not _same(declared.get(name, own), own):
            raise ValueError(
                f"{source} has the {name} {declared[name]}, but one UAV of {suite.name} has {own}. Give the keywords= "
                "(--set) that it was trained with, and any PettingZoo wrappers as wrappers= (--wrappers)"
            )


def check_stacking(source: str, model: Model, suite: Suite) -> None:
    if not model.stacked:
        return
    wrappers = wrappers_of(suite.make_env(suite.layouts[0]))
    paddings = {vars(wrapper)["padding_type"] for wrapper in wrappers if is_a(wrapper, "FrameStackObservation")}
    if paddings - {"zero"}:
        raise ValueError(
            f"{source} learned behind VecFrameStack, which pads with zeros; give its FrameStackObservation "
            "padding_type='zero'"
        )


def flies_each_uav(thing: object) -> bool:
    """Whether it is one of our networks, for any one UAV of any fleet."""
    network = _our_network(thing)
    return network is not None and network.flies_each_uav


def _kind_of(thing: object) -> Task | None:
    """The task of one of our networks. Other policies tell only their spaces."""
    network = _our_network(thing)
    return None if network is None else network.kind


def _our_network(thing: object) -> OurNetwork | None:
    return thing if isinstance(thing, Agent) else network_of_any_size(thing)


def _spaces_among(count: int, thing: object) -> tuple[AnySpace, AnySpace]:
    if isinstance(thing, Agent):
        return thing.spaces(count)
    observations, actions = _declared_spaces(thing).values()
    kind = _kind_of(thing)
    return Box(-1, 1, (kind.layout.size(count),)) if kind else observations, actions


def _velocities(task: Task) -> Box:
    return Box(-1, 1, (task.geometry.dimensions,))


def _declared_spaces(thing: object) -> dict[str, AnySpace]:
    return {name: space for name in _SPACES if isinstance(space := getattr(thing, name, None), gymnasium.Space)}


def _advice(wanted: AnySpace, offered: AnySpace, suite: Suite) -> str:
    if suite.most_uavs > 1:
        return "If it flies one UAV, give it as shared= (--shared); if not, give the keywords= (--set) of its training"
    frames, rest = divmod(int(np.prod(wanted.shape or 0)), int(np.prod(offered.shape or 1)))
    if frames < 2 or rest:
        return "Choose the suite that it was trained on, with the same keywords= (--set) and wrappers= (--wrappers)"
    return (
        f"If it was trained behind VecFrameStack, give it the wrappers= (--wrappers) "
        f"FrameStackObservation(stack_size={frames}, padding_type='zero') and FlattenObservation"
    )


def _advice_on_actions(wanted: AnySpace, offered: AnySpace) -> str:
    if isinstance(wanted, Box) == isinstance(offered, Box):
        return "Give the wrappers that it was trained behind as wrappers= (--wrappers)"
    return f"Score it with --set control={'continuous' if isinstance(wanted, Box) else 'discrete'} (keywords=)"


def _check_observations(source: str, observations: AnySpace, env: AnyEnv, suite: Suite) -> None:
    normalises = any(is_a(wrapper, "NormalizeObservation") for wrapper in wrappers_of(env))
    if _same(observations, env.observation_space) and not normalises:
        return
    cause = f"other observations than {suite.name}'s"
    if isinstance(observations, Box) and not observations.is_bounded():
        cause = "normalised observations, as from NormalizeObservation, whose statistics no model keeps"
    raise ValueError(
        f"{source} was trained on {cause}. Give a function that converts the observation as in training and "
        "then calls the model, or train behind VecNormalize, whose statistics can be saved"
    )


def _same(first: AnySpace, second: AnySpace) -> bool:
    if isinstance(first, Box) and isinstance(second, Box):  # the dtype changes no meaning
        return first.shape == second.shape and np.allclose([first.low, first.high], [second.low, second.high])
    return bool(first == second)


def _clips_to(actions: AnySpace, env: AnyEnv) -> bool:
    """ClipAction opens the bounds without changing what an action means."""
    return any(is_a(wrapper, "ClipAction") and _same(actions, wrapper.env.action_space) for wrapper in wrappers_of(env))


def notes_on_wrappers(name: str, suite: Suite) -> list[str]:
    if not suite.task.hides or not isinstance(suite.make_env(suite.layouts[0]), Behind):
        return []
    return [
        f"{name} flies behind PettingZoo wrappers. If they show a UAV the others' observations, the rewards, "
        "the infos or state(), it sees what is hidden"
    ]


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
