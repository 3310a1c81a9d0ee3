"""An episode as its picture shows it: the truth, and beside it what the UAVs believe."""

import numpy as np

from uavwpt_gym.core.levels import clock_of, level_of
from uavwpt_gym.core.points import to_positions
from uavwpt_gym.core.state import State
from uavwpt_gym.runtime.episode import Episode
from uavwpt_gym.scenario import as_given, batteries_of
from uavwpt_gym.support.types import Array
from uavwpt_gym.views.gauge import Beliefs, Moment, Reading, level_unit, lifetime_summary, reading_of, worst_off


def moment_of(episode: Episode) -> Moment:
    task = episode.task
    site = episode.fleet.scenario
    flights = episode.trajectories
    drains = as_given(episode.nodes, episode.nodes.weights)
    return Moment(
        episode.fleet.members,
        flights,
        reading=_under_surges(episode) if task.surges else reading_of(site, flights, episode.energy),
        told=episode.briefing.map.members[0] if task.wrong_map else None,
        beliefs=_beliefs(episode) if task.wrong_map or task.hearing else None,
        growth=drains / batteries_of(site).drain if task.surges else None,
    )


def _under_surges(episode: Episode) -> Reading:
    """The lifetime is that under the surges so far, as in the info."""
    site = episode.fleet.scenario
    batteries = batteries_of(site)
    nodes = episode.nodes
    tally = episode.tally
    levels = _values(episode, episode.present)
    added = as_given(nodes, np.array(nodes.energy) / np.array(nodes.weights)) - tally.baseline
    summary = lifetime_summary(batteries.unaided + tally.baseline, tally.objective, 3)
    tallest = max(levels.max(), max(batteries.charge) / level_unit(site)[1])
    return Reading(levels, worst_off(added.clip(0)), summary, tallest)


def _values(episode: Episode, state: State) -> Array:
    """As in `Reading`."""
    uavs, nodes, batteries = state
    if batteries is None:
        values = 1e3 * np.array(nodes.energy) / np.array(nodes.weights)
    else:
        levels = [level_of(nodes, k, clock_of(uavs[0], batteries)) for k in range(len(nodes.order))]
        values = np.divide(levels, level_unit(episode.fleet.scenario)[1])
    return as_given(nodes, values)


def _beliefs(episode: Episode) -> Beliefs:
    values = []
    crews = []
    for number in range(len(episode.uavs) if episode.task.hearing else 1):
        known = episode.known_to(number)
        is_heard = as_given(known.nodes, episode.last_heard(number)) >= 0
        values.append(np.where(is_heard, _values(episode, known).clip(0), np.nan))
        crews.append(to_positions([episode.tally.origin + uav.position for uav in known.uavs]))
    nodes = np.array(episode.briefing.map.scenario.nodes)
    return Beliefs(np.array(values), nodes, np.array(crews), episode.sensing.radius)
