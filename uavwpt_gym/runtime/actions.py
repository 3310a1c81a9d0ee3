"""From an action to its named parts, and back."""

from cmath import isfinite
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete, MultiDiscrete

from uavwpt_gym.core.points import Points, to_positions
from uavwpt_gym.core.state import ALL
from uavwpt_gym.support.types import Action, Array, Indices, Observation
from uavwpt_gym.tasks import Task

_FLOAT32 = np.dtype(np.float32)
_WHOLE = (int, np.int64)


@dataclass(slots=True)
class Command:
    """What an action says. In a batch, each part is an array with a row for each episode."""

    velocities: Any  # a point for each UAV, in units of V
    served: Any = ALL  # with a beam, a node's place in the observation


class Actions:
    """An action has the UAVs' moves, end to end. With a beam, the choice of a node follows."""

    def __init__(self, task: Task, num_uavs: int, num_nodes: int, discrete: bool) -> None:
        self.geometry = task.geometry
        self.num_uavs = num_uavs
        self.discrete = discrete
        self.moves = tuple(task.geometry.moves.values())
        self.choices = num_nodes if task.beam else 0
        width = 1 if discrete else task.geometry.dimensions
        self._moving = num_uavs * width  # values
        choosing = int(task.beam) if discrete else self.choices
        is_one_move = discrete and num_uavs == 1 and not task.beam
        self.shape: tuple[int, ...] = () if is_one_move else (self._moving + choosing,)
        quick_moves = self.moves if is_one_move else ()
        self._quick_moves: dict[object, Command] = {i: Command((move,)) for i, move in enumerate(quick_moves)}
        self._quick_shape = self.shape if self.shape == (width,) else None  # that of one velocity
        self._other_shapes: list[tuple[int, ...]] = [(), (1,)] if self.shape in [(), (1,)] else []
        if task.fleet:
            self._other_shapes.append((num_uavs, width))

    def space(self) -> Box | Discrete | MultiDiscrete:
        if not self.discrete:
            return Box(-1.0, 1.0, self.shape, np.float32)
        if self.choices:
            return MultiDiscrete([len(self.moves), self.choices])
        return MultiDiscrete([len(self.moves)] * self.num_uavs) if self.shape else Discrete(len(self.moves))

    def read_one(self, action: object) -> Command:
        """The usual actions skip the general check, which would cost a third of the step."""
        if self.discrete:
            if type(action) in _WHOLE and (quick := self._quick_moves.get(action)):
                return quick
        elif type(action) is np.ndarray and action.dtype is _FLOAT32 and action.shape == self._quick_shape:
            velocity = self.geometry.point(*action.tolist())
            if isfinite(velocity):
                return Command((velocity,))
        command = self.read(action)
        return Command(command.velocities.tolist(), int(command.served))

    def read(self, action: object, *batch: int) -> Command:
        """The velocities are checked, but not yet limited to full speed."""
        numbers = self._numbers(action, batch)
        if not self.choices:
            return Command(self._velocities(numbers, action))
        velocities = self._velocities(numbers[..., : self._moving].copy(), action)
        choice = numbers[..., self._moving :]
        if not self.discrete:
            return Command(velocities, choice.argmax(axis=-1))
        if not _are_indices(choice, self.choices):
            raise ValueError(f"an action's second number is a node, from 0 to {self.choices - 1}; got {action!r:.60}")
        return Command(velocities, choice[..., 0].astype(np.intp))

    def _numbers(self, action: object, batch: tuple[int, ...]) -> Array:
        try:
            array = np.asarray(action)
        except (TypeError, ValueError, RuntimeError) as error:
            raise ValueError(f"action must be a number or a NumPy array: {error}") from None
        if array.dtype.kind not in "fiu":
            raise ValueError(f"action must be numeric, got {action!r:.60}")
        wanted = (*batch, *self.shape)
        if array.shape != wanted and not any(array.shape == (*batch, *shape) for shape in self._other_shapes):
            order = ", with the UAVs' actions end to end" if self.num_uavs > 1 else ""
            of_the_beam = ", with the move and then the beam's choice" if self.choices else ""
            raise ValueError(f"action must have shape {wanted}{order}{of_the_beam}, got {array.shape}")
        numbers = array.astype(np.float64, order="C").reshape(*batch, -1)
        if np.count_nonzero(np.isfinite(numbers)) < numbers.size:  # far quicker than all()
            raise ValueError("action must be finite, got NaN or infinity; check the policy's output")
        return numbers

    def _velocities(self, numbers: Array, action: object) -> Points:
        if not self.discrete:
            return numbers.view(self.geometry.point)
        if not _are_indices(numbers, len(self.moves)):
            listed = ", ".join(f"{i} ({name})" for i, name in enumerate(self.geometry.moves))
            raise ValueError(f"action must be one of {listed}; got {action!r:.60}")
        return np.take(self.moves, numbers.astype(int))

    def nearest(self, command: Command) -> Action:
        """The inverse of `read`."""
        velocities = command.velocities
        batch = np.shape(velocities)[:-1]
        if self.discrete:
            misses = np.abs(np.subtract.outer(velocities, self.moves)) + 1e-12 * np.abs(self.moves)  # ties hover
            parts = [misses.argmin(axis=-1)]
        else:
            parts = [to_positions(velocities).astype(np.float32).reshape(*batch, -1)]
        if self.choices:
            parts.append(
                np.expand_dims(command.served, -1) if self.discrete else choice_of(command.served, self.choices)
            )
        action: Action = np.concatenate(parts, axis=-1).reshape((*batch, *self.shape))[()]
        return action


def choice_of(served: int | Indices, num_nodes: int) -> Observation:
    """The values of a continuous action that choose a node."""
    return np.where(np.expand_dims(served, -1) == np.arange(num_nodes), 1, -1).astype(np.float32)


def _are_indices(numbers: Array, count: int) -> bool:
    return bool(numbers.min() >= 0 and numbers.max() < count and (numbers == numbers.astype(int)).all())
