"""From an action to its named parts, and back."""

from cmath import isfinite
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete, MultiDiscrete

from uavwpt_gym.core.points import to_positions
from uavwpt_gym.support.types import Action
from uavwpt_gym.tasks import Task

_FLOAT32 = np.dtype(np.float32)
_WHOLE = (int, np.int64)


@dataclass(slots=True)
class Command:
    """What an action says. In a batch, each part is an array with a row for each episode."""

    velocities: Any  # a point for each UAV, in units of V


class Actions:
    """An action is the UAVs' own, end to end."""

    def __init__(self, task: Task, num_uavs: int, discrete: bool) -> None:
        self.geometry = task.geometry
        self.num_uavs = num_uavs
        self.discrete = discrete
        self.moves = tuple(task.geometry.moves.values())
        width = 1 if discrete else task.geometry.dimensions
        is_one_move = discrete and num_uavs == 1
        self.shape: tuple[int, ...] = () if is_one_move else (num_uavs * width,)
        quick_moves = self.moves if is_one_move else ()
        self._quick_moves: dict[object, Command] = {i: Command((move,)) for i, move in enumerate(quick_moves)}
        self._quick_shape = self.shape if self.shape == (width,) else None  # that of one velocity
        self._other_shapes: list[tuple[int, ...]] = [(), (1,)] if self.shape in [(), (1,)] else []
        if task.fleet:
            self._other_shapes.append((num_uavs, width))

    def space(self) -> Box | Discrete | MultiDiscrete:
        if not self.discrete:
            return Box(-1.0, 1.0, self.shape, np.float32)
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
        return Command(self.read(action).velocities.tolist())

    def read(self, action: object, *batch: int) -> Command:
        """The velocities are checked, but not yet limited to full speed."""
        try:
            array = np.asarray(action)
        except (TypeError, ValueError, RuntimeError) as error:
            raise ValueError(f"action must be a number or a NumPy array: {error}") from None
        if array.dtype.kind not in "fiu":
            raise ValueError(f"action must be numeric, got {action!r:.60}")
        wanted = (*batch, *self.shape)
        if array.shape != wanted and not any(array.shape == (*batch, *shape) for shape in self._other_shapes):
            order = ", with the UAVs' actions end to end" if self.num_uavs > 1 else ""
            raise ValueError(f"action must have shape {wanted}{order}, got {array.shape}")
        numbers = array.astype(np.float64, order="C").reshape(*batch, -1)
        if np.count_nonzero(np.isfinite(numbers)) < numbers.size:  # far quicker than all()
            raise ValueError("action must be finite, got NaN or infinity; check the policy's output")
        if not self.discrete:
            return Command(numbers.view(self.geometry.point))
        if numbers.min() < 0 or numbers.max() >= len(self.moves) or (numbers != numbers.astype(int)).any():
            listed = ", ".join(f"{i} ({name})" for i, name in enumerate(self.geometry.moves))
            raise ValueError(f"action must be one of {listed}; got {action!r:.60}")
        return Command(np.take(self.moves, numbers.astype(int)))

    def nearest(self, command: Command) -> Action:
        """The inverse of `read`."""
        velocities = command.velocities
        shape = (*np.shape(velocities)[:-1], *self.shape)
        if self.discrete:
            misses = np.abs(np.subtract.outer(velocities, self.moves)) + 1e-12 * np.abs(self.moves)  # ties hover
            moves: Action = misses.argmin(axis=-1).reshape(shape)[()]
            return moves
        return to_positions(velocities).astype(np.float32).reshape(shape)
