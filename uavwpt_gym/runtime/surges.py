"""Surges of the nodes' drains: the keyword, an episode's draws, and the task in hindsight."""

import reprlib
import sys
from collections.abc import Iterable, Mapping, Sequence
from itertools import takewhile
from math import ceil
from typing import NamedTuple

import numpy as np

from uavwpt_gym.core.levels import NEVER, clock_of, shortened
from uavwpt_gym.core.state import State, Surge, SurgeState
from uavwpt_gym.fleet import Fleet, with_changes
from uavwpt_gym.scenario import BaseScenario, as_given, batteries_of
from uavwpt_gym.support.checks import finite, known_keys, whole
from uavwpt_gym.support.types import Array, Floats

MAX_RATE = 10.0
MAX_FACTOR = 10.0
MAX_USUAL_GROWTH = 1e3  # factor ** rate
MAX_GROWTH = 1e12  # of one node's drain, under surges that a user lists
MAX_LISTED = 100_000
_EXAMPLE = "{'rate': 0.6, 'factor': 1.6}"
_ROUNDINGS = 4  # of a node's energy, for each step and each surge
_ON_TIME = 1e-9  # of a step. A surge that is no later than this still comes at that step's end


class Surges(NamedTuple):
    """The keyword `surges`, checked. `UavWptEnv` describes it."""

    rate: float
    factor: float

    @classmethod
    def of(cls, given: object) -> "Surges":
        if not isinstance(given, Mapping):
            raise ValueError(f"surges must be None or a dict such as {_EXAMPLE}, got {reprlib.repr(given)}")
        known_keys("surges key", given, cls._fields)
        if len(given) < len(cls._fields):
            raise ValueError(f"surges needs both a rate and a factor, as in {_EXAMPLE}")
        rate = finite("surges['rate']", given["rate"])
        if not 0 <= rate <= MAX_RATE:
            raise ValueError(
                f"surges['rate'] is how many come to a node in an episode, from 0 to {MAX_RATE:g}; got {rate:g}"
            )
        factor = _checked_factor("surges['factor']", given["factor"])
        if factor**rate > MAX_USUAL_GROWTH:
            raise ValueError(
                f"these surges would multiply a usual drain by {factor**rate:.4g}; "
                f"the limit on factor ** rate is {MAX_USUAL_GROWTH:g}"
            )
        return cls(rate, factor)

    def draw(self, rng: np.random.Generator, site: BaseScenario, steps: int) -> tuple[Surge, ...]:
        """Each pair of a step and a node has the same chance."""
        count = len(site.nodes)
        pairs = rng.choice(steps * count, rng.binomial(steps * count, self.rate / steps), replace=False)
        struck = (divmod(pair, count) for pair in sorted(pairs.tolist()))
        return tuple(Surge((step + 1) / steps * site.duration, node, self.factor) for step, node in struck)


def _checked_factor(name: str, value: object) -> float:
    factor = finite(name, value)
    if not 1 <= factor <= MAX_FACTOR:
        raise ValueError(f"{name} must lie between 1 and {MAX_FACTOR:g}, since drains never fall; got {factor:g}")
    return factor


def listed_surges(given: object, site: BaseScenario) -> tuple[Surge, ...]:
    """The option of `reset`, checked."""
    rows = given.tolist() if isinstance(given, np.ndarray) else given
    if not isinstance(rows, list | tuple) or not all(isinstance(row, list | tuple) and len(row) == 3 for row in rows):
        raise ValueError(
            f"options['surges'] must be a list of (seconds, node, factor), got {reprlib.repr(given)}. "
            "The rate is a keyword of gymnasium.make"
        )
    if len(rows) > MAX_LISTED:
        raise ValueError(f"options['surges'] lists {len(rows):,}; the limit is {MAX_LISTED:,}")
    surges = tuple(sorted(_checked_surge(row, site) for row in rows))
    growth = np.bincount([surge.node for surge in surges], np.log([surge.factor for surge in surges]), minlength=1)
    if growth.max() > np.log(MAX_GROWTH):
        raise ValueError(f"options['surges'] multiplies node {growth.argmax()}'s drain by more than {MAX_GROWTH:g}")
    return surges


def _checked_surge(row: Sequence[object], site: BaseScenario) -> Surge:
    time, node, factor = row
    seconds = finite("a surge's time", time)
    if not 0 <= seconds <= site.duration:
        raise ValueError(f"a surge's time must lie in the flight, from 0 to {site.duration:g} s; got {seconds:g}")
    index = int(node) if isinstance(node, float) and node.is_integer() else node  # as in an array of floats
    return Surge(
        seconds, whole("a surge's node", index, 0, len(site.nodes) - 1), _checked_factor("a surge's factor", factor)
    )


def first_state(site: BaseScenario, surges: Sequence[Surge], steps: int) -> SurgeState:
    batteries = batteries_of(site)
    nominal = batteries.unaided
    step_seconds = site.duration / steps
    due = [max(ceil(surge.time / step_seconds - _ON_TIME), 1) for surge in surges]
    lives = [charge / drain - nominal for charge, drain in zip(batteries.charge, batteries.drain, strict=True)]
    unaided = 0.0
    baselines = []
    for count, (step, (_, node, factor)) in enumerate(zip(due, surges, strict=True), 1):
        lives[node] = shortened(lives[node], step * step_seconds - nominal, factor)
        unaided = min(unaided, lives[node])
        baselines.append(unaided + _rounding(nominal + site.duration, steps, count))
    return SurgeState(
        steps=[*due, NEVER],
        nodes=[*(surge.node for surge in surges), 0],
        factors=[*(surge.factor for surge in surges), 1.0],
        baselines=[*baselines, 0.0],
        unaided=unaided,
    )


def _rounding(seconds: float, steps: int, num_surges: int) -> float:
    """By how much rounding can move a life of about so many seconds."""
    return _ROUNDINGS * (steps + num_surges + 8) * sys.float_info.epsilon * seconds


def still_to_come(surges: SurgeState, done: int, step_seconds: float) -> list[Surge]:
    """After so many steps. Their times are counted from then."""
    listed = takewhile(lambda row: row[0] != NEVER, zip(surges.steps, surges.nodes, surges.factors, strict=True))
    return [Surge((step - done) * step_seconds, node, factor) for step, node, factor in listed if step > done]


def _paid_in_advance(drains: Floats, surges: Iterable[Surge]) -> tuple[Array, Array]:
    """The final drains, and the joules that each node would lose if it had its final drain from the start.

    A node with that drain and so much more charge and capacity never holds less than the true one, and holds the
    same at the end. So no flight gives it a shorter life, and a bound for it is one for the truth.
    """
    final = np.array(drains, dtype=float)
    advance = np.zeros(len(final))
    for time, node, factor in surges:
        advance[node] += time * final[node] * (factor - 1)
        final[node] *= factor
    return final, advance


class Hindsight(NamedTuple):
    """A task with steady drains, whose bound holds for an episode with surges."""

    fleet: Fleet
    head_start: float = 0.0  # by how long it outlives the episode with no flight


def in_hindsight(fleet: Fleet, surges: Sequence[Surge], steps: int) -> Hindsight:
    if not surges:
        return Hindsight(fleet)
    site = fleet.scenario
    batteries = batteries_of(site)
    state = first_state(site, surges, steps)
    drains, advance = _paid_in_advance(batteries.drain, still_to_come(state, 0, site.duration / steps))
    parts = {key: drains if key == "drain" else advance + values for key, values in batteries.items()}
    steady = with_changes(fleet, {"batteries": parts})
    head_start = batteries_of(steady.scenario).unaided - (batteries.unaided + state.unaided)
    rounding = _rounding(batteries.unaided + site.duration, steps, len(surges))
    return Hindsight(steady, head_start if head_start > rounding / 2 else 0.0)


def objective_in_hindsight(so_far: float, state: State, surges: SurgeState | None) -> float:
    """The lifetime added if the flight ended now, and the other surges still came. `so_far` is that without them."""
    uavs, nodes, batteries = state
    if surges is None or batteries is None:
        return so_far
    uav = uavs[0]
    to_come = still_to_come(surges, uav.steps - uav.steps_left, uav.step_seconds)
    if not to_come:
        return so_far
    lives = as_given(nodes, np.array(nodes.energy) / np.array(nodes.weights))
    now = clock_of(uav, batteries)
    for time, node, factor in to_come:
        lives[node] = shortened(lives[node], now + time, factor)
    last = list(surges.steps).index(NEVER) - 1
    return max(float(lives.min() - surges.baselines[last]), 0.0)


def state_in_hindsight(state: State, surges: SurgeState | None) -> State:
    """The same for an episode in progress. Its clock is set so that its objective is the episode's."""
    uavs, nodes, batteries = state
    if surges is None or batteries is None:
        return state
    uav = uavs[0]
    order = np.array(nodes.order)
    weights = np.array(nodes.weights)
    to_come = still_to_come(surges, uav.steps - uav.steps_left, uav.step_seconds)
    drains, advance = _paid_in_advance(as_given(nodes, weights).tolist(), to_come)
    clock = clock_of(uav, batteries)
    lives = np.array(nodes.energy) / weights
    levels = (lives - clock) * weights
    lives = np.where(levels > 0, clock + (levels + advance[order]) / drains[order], lives)
    energy = drains[order] * np.maximum(lives - surges.unaided, 0.0)
    return State(
        uavs,
        nodes._replace(weights=drains[order].tolist(), energy=energy.tolist()),
        batteries._replace(
            capacity=(advance + np.array(batteries.capacity)).tolist(), unaided=batteries.unaided + surges.unaided
        ),
    )
