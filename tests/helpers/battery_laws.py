"""The laws about batteries, and a simulation of them that shares nothing with the package's.

tests/test_battery_laws.py tries a few scenarios, and benchmarks/battery_soak.py 2,000.
"""

import json
from unittest.mock import patch

import numpy as np

from uavwpt_gym import Trajectory
from uavwpt_gym.fleet import as_fleet, with_changes
from uavwpt_gym.multi_agent import UavWptFleetEnv
from uavwpt_gym.runtime.base_env import episode_of
from uavwpt_gym.scenario import check_flyable, curve_of, earnings
from uavwpt_oracle import FleetSolution, limit, solve, verify

SMALL_STEPS = 200_000
FREE_STEPS = 16
TOLERANCES = {
    "the value is what small steps give": 1e-3,
    "no flight outlives the bound": 0.0,
    "the plan is no worse than flying straight to the most urgent node": 1e-6,
    "a gap is no larger than for energy alone, where no battery runs empty or overflows": 1e-6,
}


def _harvested(site, radio):
    """A channel's table is the model's definition, so that is read. The rest is written from the manual."""
    kind, *numbers = curve_of(site)
    if kind == 0:
        return numbers[0] * radio
    if kind == 1:
        m, a, b = numbers
        return m * (1 - np.exp(-a * radio)) / (1 + np.exp(-a * (radio - b)))
    return np.interp(radio, numbers[1::2], numbers[2::2], left=0)


def in_small_steps(site, flights, steps=SMALL_STEPS):
    """The lifetime, whether some node overflows, and whether one runs empty during the flight."""
    batteries = site.batteries
    seconds = site.duration / steps
    middles = (np.arange(steps) + 0.5) * seconds
    paths = [flight.at(middles).reshape(steps, -1) for flight in flights]
    lives, overflows = [], False
    for k, node in enumerate(site.nodes):
        depth = site.altitude**2 + (site.offsets[k] ** 2 if site.offsets else 0)
        radio = [site.tx_power * site.ref_gain / (np.square(path - node).sum(axis=1) + depth) for path in paths]
        charge, drain = batteries["charge"][k], batteries["drain"][k]
        changes = (sum(_harvested(site, one) for one in radio) - drain) * seconds
        unlimited = charge + np.r_[0, np.cumsum(changes)]
        spilled = np.maximum.accumulate(np.maximum(unlimited - batteries.capacity[k], 0))
        levels = unlimited - spilled
        overflows |= spilled[-1] > 0
        if levels.min() > 0:
            lives.append(site.duration + levels[-1] / drain)
        else:
            last = max(np.argmax(levels <= 0) - 1, 0)
            lives.append(seconds * (last + levels[last] / -changes[last]) if charge else 0.0)
    return min(lives), bool(overflows), min(lives) < site.duration


def added_in_small_steps(site, flights, claimed):
    """Steps misplace a jump in power by up to half their length. So where they disagree, they are made smaller."""
    for steps in (SMALL_STEPS, 10 * SMALL_STEPS):
        added = in_small_steps(site, flights, steps)[0] - site.lifetime()
        if abs(added - claimed) <= 1e-4 * claimed + 1e-9 * site.duration:
            break
    return added


def straight_to(member, node):
    """At full speed. With a fixed end, it goes as far as it can, and leaves at the last moment."""
    node = np.array(node)
    end = None if member.end is None else np.array(member.end)
    reach = member.max_speed * member.duration
    start = np.array(member.start) if member.start is not None else node
    if member.start is None and end is not None:
        start = end + (node - end) * min(1, reach / (np.linalg.norm(node - end) or 1))
    near, far = 0.0, 1.0
    for share in (1.0, *[None] * 50):
        share = share or (near + far) / 2
        place = start + share * (node - start)
        fits = np.linalg.norm(place - start) + (0 if end is None else np.linalg.norm(end - place)) <= reach
        near, far = (share, far) if fits else (near, share)
    place = start + near * (node - start)
    end = place if end is None else end
    there, back = (np.linalg.norm(way) / member.max_speed for way in (place - start, end - place))
    times = np.maximum.accumulate(np.clip([0, there, member.duration - back, member.duration], 0, member.duration))
    return Trajectory(times, [start, place, place, end])


def free_form_best(fleet, rng, rounds):
    """The most lifetime that a random search over the environment's own actions adds, and its flights."""
    env = UavWptFleetEnv(scenario=fleet, steps=FREE_STEPS)

    def added(actions):
        env.reset()
        for action in actions:
            _, _, ended, _, info = env.step(action)
            if ended:
                return info["min_energy"], episode_of(env).trajectories

    shape = (FREE_STEPS + 1, *env.action_space.shape)
    actions = np.zeros(shape)
    best = added(actions)
    for _ in range(rounds):
        trial = actions.copy()
        first = rng.integers(len(trial))
        block = slice(first, first + rng.integers(1, 8))
        trial[block] = rng.choice([0, 1, 1]) * np.clip(
            trial[block] + rng.normal(0, rng.choice([0.1, 1]), shape[1]), -1, 1
        )
        if (found := added(trial))[0] >= best[0]:
            best, actions = found, trial
    return best


def examined(task, rounds=20, seed=0, work=4):
    """For each law, the share by which it is broken, which is 0 or less where it holds. Then facts about the plan."""
    fleet = as_fleet(task)
    site = fleet.scenario
    unaided = site.lifetime()
    rounding = 1e-9 * site.duration + 1e-14 * unaided
    with patch.object(limit, "DEFAULT_WORK", work * limit.SECOND):
        best = solve(fleet, certificate=True)
        verify(fleet, FleetSolution.from_dict(json.loads(json.dumps(best.to_dict(), allow_nan=False))))
        for member, flight in zip(fleet.members, best.trajectories, strict=True):
            check_flyable(member, flight)
        _, overflows, dies = in_small_steps(site, best.trajectories)
        plain_gap = _gap_for_energy_alone(fleet)

    searched, flights = free_form_best(fleet, np.random.default_rng(seed), rounds)
    urgent = site.nodes[int(np.argmin(np.divide(site.batteries["charge"], site.batteries["drain"])))]
    straight = earnings(site, *(straight_to(member, urgent) for member in fleet.members))
    one_step = 10 * site.duration / SMALL_STEPS  # of a jump in power, which small steps place only so exactly
    claims = (best.value, best.trajectories), (searched, flights)
    pairs = [(claimed, added_in_small_steps(site, flown, claimed)) for claimed, flown in claims]
    found = {
        "the value is what small steps give": max((abs(a - b) - rounding) / max(a, b, one_step) for a, b in pairs),
        "no flight outlives the bound": (max(searched, straight) - best.upper_bound) / (best.upper_bound or 1.0),
        "the plan is no worse than flying straight to the most urgent node": (straight - best.value - rounding)
        / (straight or 1.0),
    }
    if plain_gap is not None:
        found["a gap is no larger than for energy alone, where no battery runs empty or overflows"] = (
            best.gap - plain_gap if best.gap < np.inf else 0.0
        )
    facts = {"gap": best.gap, "overflows": overflows, "dies": bool(dies), "is_relaxed": plain_gap is not None}
    facts["is_by_reach"] = best.certificate == {}
    facts["searched"] = searched / best.value if best.value else 0.0
    return found, facts


def _gap_for_energy_alone(fleet):
    """None if the best flight for energy alone lets a node overflow or run empty."""
    site = fleet.scenario
    charge, drain = np.array(site.batteries["charge"]), np.array(site.batteries["drain"])
    held = drain * (charge / drain - site.lifetime())
    plain = solve(with_changes(fleet, {"batteries": None, "weights": drain}), held)
    _, overflows, dies = in_small_steps(site, plain.trajectories)
    return None if overflows or dies else plain.gap
