"""The oracle as a policy and a value function, for one environment or the copies of a vector one."""

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv

from uavwpt_gym import vector
from uavwpt_gym.core.points import Points
from uavwpt_gym.core.radio import TABLE
from uavwpt_gym.core.state import surges_in
from uavwpt_gym.fleet import check_alone
from uavwpt_gym.runtime.actions import Command
from uavwpt_gym.runtime.base_env import BaseEnv, config_of, episode_of, unwrap
from uavwpt_gym.runtime.batch import Batch
from uavwpt_gym.runtime.controls import Controls, is_a, wrappers_of
from uavwpt_gym.support.types import Action, AnyEnv, AnyVectorEnv, Array, Indices
from uavwpt_oracle.engine import engine_for
from uavwpt_oracle.expert.choice import Expert, best_in_hindsight, best_possible, checked_bound
from uavwpt_oracle.lifetime.relaxed import may_lose
from uavwpt_oracle.line.batch import Solver
from uavwpt_oracle.problem import remaining_problem, rounding_of


class OraclePolicy:
    """The closed-loop expert: it plans afresh from whatever state the environment is in.

    It reads that state from `env`, in float64, and not from the observation. Of two equally good directions on
    a line it always takes the same one: from left to right, after first going to the left.

    Args:
        env: one environment or the native vector one. Give the outermost wrapper, whose actions it returns.
        rtol: as in `solve`.

    Raises:
        ValueError: if a wrapper repeats or changes actions in a way that it cannot undo, or cuts episodes short;
            with a beam; or for several UAVs.

    Examples:
        >>> env = gymnasium.make("uavwpt_gym:UavWpt-v0", nodes=[0, 30], start=10, duration=60)
        >>> observation, info = env.reset()
        >>> OraclePolicy(env).predict(observation)
        (array([-1.], dtype=float32), None)
    """

    def __init__(self, env: AnyEnv | AnyVectorEnv, rtol: float | None = None) -> None:
        self._many: BatchOracle | None = None
        self.env: BaseEnv | vector.UavWptVectorEnv
        if isinstance(env, VectorEnv):
            self.env = vector.unwrap(env)
            self._resets_itself = self.env.autoreset_mode == AutoresetMode.NEXT_STEP
        else:
            self.env = unwrap(env)
            self._resets_itself = any(is_a(wrapper, "Autoreset") for wrapper in wrappers_of(env))
        config = config_of(self.env)
        check_alone("OraclePolicy", config.num_uavs, "fly the flights of solve or plan")
        if config.task.beam:
            raise ValueError("OraclePolicy does not support a beam; fly the flight of solve or plan, or the row oracle")
        self.rtol = engine_for(config.geometry).checked_rtol(rtol, beam=False)
        self.controls = Controls(env, "OraclePolicy")
        self._expert = Expert(config.geometry, config.discrete, self.rtol)
        self._batch_of_one = (1, *(env.observation_space.shape or ()))
        if isinstance(self.env, vector.UavWptVectorEnv):
            self._many = BatchOracle(vector.batch_of(self.env, started=False), self.rtol)

    def predict(
        self, observation: object = None, state: object = None, episode_start: object = None, deterministic: bool = True
    ) -> tuple[Action, None]:
        """The next action and None, like a Stable-Baselines3 model. A vector environment gets one for each copy.

        Of the arguments, it uses only the observation's shape: a batch of one gets a batch of one action.

        Raises:
            gymnasium.error.ResetNeeded: if the episode has ended, and the next step will not reset it.
        """
        if self._many:
            uavs = self._many.batch.uavs
            self._check(launching=bool(uavs["launching"].any()), ended=bool((uavs["steps_left"] == 0).any()))
            going = np.flatnonzero(self._many.batch.steps_left)
            velocities = np.zeros_like(uavs["position"])
            velocities[going, 0], _ = self._many.advice(going)
            return self.controls.actions(Command(velocities)), None
        now = episode_of(self.env).state
        self._check(now.uav.launching, ended=now.uav.steps_left == 0)
        velocity = self._expert.velocity(now) if now.uav.steps_left else 0 * now.uav.position
        action = self.controls.actions(Command([velocity]))
        is_batch = getattr(observation, "shape", None) == self._batch_of_one
        return (action[None] if is_batch else action), None

    def value(self, observation: object = None) -> float | Array:
        """The best final objective that is still possible, as a proven bound within `rtol`. It ignores its argument.

        That is joules, or with batteries seconds; an array of them for a vector environment. In the plane, each costs
        a `solve`.
        """
        if self._many:
            self._check(False, False)
            return self._many.bounds(np.arange(self._many.batch.size))
        return best_possible(episode_of(self.env), self.rtol)

    def _check(self, launching: bool, ended: bool) -> None:
        self.controls.check_horizon(launching)
        if (ended and not self._resets_itself) or (self._many and not self._many.batch.has_begun):
            raise ResetNeeded("the episode has ended, or has not begun; call env.reset() first")


class BatchOracle:
    """For a vector environment. The engine's batch solver answers what it can, and the rest is done one by one."""

    def __init__(self, batch: Batch, rtol: float) -> None:
        config = batch.config
        self.batch = batch
        self.rtol = rtol
        self.engine = engine_for(config.geometry)
        self._experts = [Expert(config.geometry, config.discrete, rtol) for _ in range(batch.size)]
        sees_the_task = batch.surges is None and not config.task.beam  # the batch solver knows neither
        self._solver = self.engine.batch_solver(batch.size, config.num_nodes, rtol) if sees_the_task else None

    def bounds(self, rows: Indices) -> Array:
        """The best final objective that each of these episodes can still reach."""
        steps_left = self.batch.steps_left[rows]
        going = steps_left > 0
        bounds = np.where(going, np.nan, self.batch.objectives[rows])
        if self._solver:
            self._solver.forget(rows[steps_left == self.batch.config.steps])
            bounds[going], _ = self._solve_at_once(self._solver, rows[going])
        for j in np.flatnonzero(np.isnan(bounds)):
            i = rows[j]
            if self.batch.config.task.beam:
                problem = remaining_problem(self.batch.state(i), self.rtol)
                bounds[j] = checked_bound(self.engine, problem._replace(beam=True))
                continue
            states = self.batch.state(i), self.batch.present(i), surges_in(self.batch.surges, i)
            bounds[j] = best_in_hindsight(self.engine, *states, self.rtol)
        return bounds

    def advice(self, rows: Indices) -> tuple[Points, Array]:
        """The expert's action in each of these episodes, none of which has ended, and the bound where it came free."""
        velocities = np.full(len(rows), np.nan, self.batch.config.geometry.point)
        bounds = np.full(len(rows), np.nan)
        if self._solver and not self.batch.config.discrete:
            self._solver.forget(rows)  # so that a tie between two directions always falls the same way
            bounds, velocities = self._solve_at_once(self._solver, rows)
            velocities[self.batch.nodes.curve[rows, 0] == TABLE] = np.nan  # a threshold needs the expert's caution
        for j in np.flatnonzero(np.isnan(velocities)):
            velocities[j] = self._experts[rows[j]].velocity(self.batch.state(rows[j]))
        return velocities, bounds

    def _solve_at_once(self, solver: Solver, rows: Indices) -> tuple[Array, Points]:
        """The solver knows energy alone. Where batteries may overflow or run empty, its answers become NaN."""
        bounds, velocities = solver.solve(self.batch, rows)
        for j, row in enumerate(rows if self.batch.batteries is not None else ()):
            problem = remaining_problem(self.batch.state(row), self.rtol)
            bounds[j] += rounding_of(problem)
            if may_lose(problem, bounds[j]):
                bounds[j] = velocities[j] = np.nan
        return bounds, velocities
