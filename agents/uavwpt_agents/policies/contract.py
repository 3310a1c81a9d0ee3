"""What the benchmark asks of a policy or a planner, and how it calls one."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol, TypeGuard, cast, runtime_checkable

import numpy as np

from uavwpt_gym import Trajectory
from uavwpt_gym.scenario import BaseScenario
from uavwpt_gym.support.checks import whole
from uavwpt_gym.support.types import AnyEnv, Observation, Plain

GLUE = (
    "Give a function from an observation to an action. examples/libraries has one for Tianshou, skrl, RLlib and "
    "CleanRL, each with its observation normaliser. A function from a scenario to a flight is a planner= (--planner)"
)


@runtime_checkable
class Actor(Protocol):
    """A policy that is a function, a bound method or another callable.

    If it, or the object whose method it is, has `reset()`, that is called before each episode. If that has
    `num_timesteps`, the tables show it as the steps of its training.

    Examples:
        >>> isinstance(lambda observation: 0.0, Actor)
        True
    """

    def __call__(self, observation: Observation, /) -> object:
        """The action for an observation."""


@runtime_checkable
class Predictor(Protocol):
    """A policy like a Stable-Baselines3 model.

    If it has `reset()`, that is called before each episode. Give its class instead to have one made for each
    episode, with the environment if the constructor has a parameter `env`. A policy may read that environment.
    If it resets, steps or alters it, the episode fails.

    Examples:
        >>> isinstance(load_agent("paper"), Predictor)
        True
    """

    def predict(self, observation: Observation, /) -> object:
        """The action, or `(action, state)`.

        Parameters named `state`, `episode_start`, `deterministic` and `action_masks` are filled in.
        """


@runtime_checkable
class Planner(Protocol):
    """A function that plans a whole flight. The benchmark then flies it, step by step.

    Examples:
        >>> def stay(scenario):
        ...     return Trajectory([0, scenario.duration], [scenario.nodes[0]] * 2)
        >>> evaluate(planner=stay, scenarios=[Scenario([3])]).scores.round(3)
        array([1.])
    """

    def __call__(self, scenario: BaseScenario, /) -> Trajectory:
        """A flight that keeps to the scenario's rules.

        Where the map is wrong, the scenario is that map. For a fleet it is the `Fleet`, and the result is a list with
        a flight for each UAV.
        """


def parameters(function: object) -> dict[str, inspect.Parameter]:
    try:
        return dict(inspect.signature(cast(Actor, function)).parameters)
    except (TypeError, ValueError):  # compiled code may have no signature
        return {}


class PerEpisode(NamedTuple):
    """A policy that is made afresh for each episode."""

    make: Callable[[AnyEnv], object]


def takes_env(policy: object) -> bool:
    return inspect.isclass(policy) and "env" in parameters(policy)


def check_callable(name: str, thing: object) -> None:
    if not isinstance(thing, Actor | Predictor | PerEpisode):
        raise ValueError(f"{name} is no policy, being neither a function nor an object with predict. {GLUE}")


def begin(policy: object, env: AnyEnv) -> object:
    """The policy, ready for a new episode."""
    if isinstance(policy, PerEpisode):
        return policy.make(env)
    if not inspect.isclass(policy):
        reset(policy)
        return policy
    make: Callable[..., object] = policy
    new = make(env=env) if takes_env(policy) else make()
    if not _needs_arguments(getattr(new, "reset", None)):  # a new object has nothing to forget
        reset(new)
    return new


def reset(policy: object) -> None:
    """Call the `reset` of the policy, or of the object whose method it is, if there is one."""
    method = getattr(_owner_of(policy), "reset", None)
    if callable(method):
        method()


def steps_trained(policy: object) -> int | None:
    """The `num_timesteps` of the policy, or of the object whose method it is."""
    steps = getattr(_owner_of(policy), "num_timesteps", None)
    return None if steps is None else whole("a policy's num_timesteps", steps, 0)


def share_a_memory(policies: list[object]) -> bool:
    """Whether two of them are one object that remembers, as its `reset` shows. A class is made anew for each."""
    owners = [_owner_of(policy) for policy in policies if not inspect.isclass(policy)]
    remembering = [id(owner) for owner in owners if hasattr(owner, "reset")]
    return len(set(remembering)) < len(remembering)


def _owner_of(policy: object) -> object:
    while isinstance(policy, partial):
        policy = policy.func
    return policy.__self__ if inspect.ismethod(policy) else policy


def _needs_arguments(function: object) -> bool:
    optional = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
    return any(one.default is one.empty and one.kind not in optional for one in parameters(function).values())


class Caller:
    """Calls a policy for one episode, with the arguments that it names. It carries the recurrent state."""

    def __init__(self, policy: object, env: AnyEnv, action_shape: tuple[int, ...] | None = None) -> None:
        self._act: Callable[..., object] = getattr(policy, "predict", cast(Actor, policy))
        signature = parameters(self._act)
        self._named = list(signature)[1:]
        has_predict = hasattr(policy, "predict")
        takes_all = has_predict and any(one.kind is one.VAR_KEYWORD for one in signature.values())
        context: Plain = {"state": None, "episode_start": np.array([True]), "deterministic": True}
        self._arguments = {key: value for key, value in context.items() if takes_all or key in self._named}
        self._may_return_state = bool(self._arguments) or has_predict or getattr(policy, "__name__", "") == "predict"
        self._pair_is_action = (action_shape or env.action_space.shape) == (2,)
        self._masks = env.get_wrapper_attr("action_masks") if env.has_wrapper_attr("action_masks") else None
        self._returned_state = False

    def __call__(self, observation: object) -> object:
        arguments = self._arguments
        if self._masks and "action_masks" in self._named:
            arguments["action_masks"] = self._masks()
        answer = self._act(observation, **arguments)
        if "episode_start" in arguments:
            arguments["episode_start"] = np.array([False])
        if self._has_state(answer):
            answer, state = answer
            self._returned_state = True
            if "state" in arguments:
                arguments["state"] = state
        return answer.detach().cpu().numpy() if hasattr(answer, "detach") else answer

    def _has_state(self, answer: object) -> TypeGuard[tuple[object, object]]:
        if not isinstance(answer, tuple) or len(answer) != 2:
            return False
        is_velocity = self._pair_is_action and np.ndim(answer[0]) == 0  # (x, y), in the plane
        return not is_velocity and (self._may_return_state or answer[1] is None)

    @property
    def remarks(self) -> list[str]:
        """What may have made the policy act otherwise than in training."""
        remarks = []
        if "state" in self._named and not self._returned_state:
            remarks.append("takes a state but never returns one, so it flew with no memory. Return (action, state)")
        if "action_masks" in self._named and not self._masks:
            remarks.append("takes action masks, but the environment has no action_masks(), so it flew with none")
        return remarks
