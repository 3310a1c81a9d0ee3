"""Notes on a policy that can fly a suite, but was made for something else."""

import numpy as np

from uavwpt_agents.benchmark.suite import Suite
from uavwpt_agents.policies.agent import Agent
from uavwpt_agents.policies.blind.agent import BlindAgent
from uavwpt_agents.policies.blind.belief import in_altitudes
from uavwpt_agents.policies.sb3_models import Model
from uavwpt_gym.runtime.controls import is_a, wrappers_of


def notes_on_agent(name: str, agent: Agent, suite: Suite) -> list[str]:
    notes = []
    if suite.findings.own_observation and not agent.trained_for.get("own_observation"):
        notes.append(f"{name} was trained on the stock observation, which this variant changes")
    if isinstance(agent, BlindAgent) and suite.errors:
        flown = [in_altitudes(suite.errors, layout.scenario.altitude) for layout in suite.layouts]
        if not np.allclose(flown, agent.errors):
            assumed = ", ".join(f"{key} {value:g}" for key, value in agent.errors._asdict().items())
            notes.append(f"{name} flies other errors than it was made for: {assumed}, with map_error in altitudes")
    return notes


def notes_on_stacking(name: str, model: Model, suite: Suite) -> list[str]:
    wrappers = wrappers_of(suite.make_env(suite.layouts[0]))
    paddings = [wrapper.padding_type for wrapper in wrappers if is_a(wrapper, "FrameStackObservation")]
    if not model.stacked or set(paddings) <= {"zero"}:
        return []
    return [f"{name} learned behind VecFrameStack, which pads with zeros; give the variant padding_type='zero'"]
