"""A suite's frozen layouts under a variant's keywords, so that their scores pair layout by layout."""

import numpy as np

from uavwpt_agents.frozen import Layout
from uavwpt_gym.batteries import BATTERY_KEYS
from uavwpt_gym.fleet import Fleet, fleet_of, with_changes
from uavwpt_gym.runtime.config import Config
from uavwpt_gym.scenario import PER_NODE_KEYS, BaseScenario, batteries_of, weights_of
from uavwpt_gym.sensing.errors import Errors
from uavwpt_gym.sensing.part import Briefing
from uavwpt_gym.support.types import Plain
from uavwpt_gym.surges import Surge, Surges


def draws_the_same_nodes(variant: Config, stock: Config) -> bool:
    alike = variant.geometry is stock.geometry and variant.num_nodes == stock.num_nodes
    return alike and "nodes" in _drawn_alike(variant, stock)


def _drawn_alike(variant: Config, stock: Config) -> set[str]:
    """The keywords that both draw from the same range."""
    own, theirs = (config.source.layouts.ranges if config.source.layouts else {} for config in (variant, stock))
    return {key for key, limits in own.items() if theirs.get(key) == limits}


def briefing_like(frozen: Layout, variant: Config, stock: Config, seed: int) -> Briefing:
    """It keeps all that the variant draws as the suite does. The rest is drawn from the seed."""
    rng = np.random.default_rng(seed)
    fleet = _with_frozen_parts(variant.source.draw(rng), frozen.fleet, variant, stock)
    briefing = variant.hide(rng, fleet, {})
    if variant.errors and stock.errors:
        briefing = _with_frozen_map(fleet, frozen, variant.errors, stock.errors)
    if variant.surges and stock.surges and variant.surges.rate == stock.surges.rate:
        briefing = briefing._replace(surges=_frozen_surges(frozen, fleet.scenario, variant.surges))
    return briefing


def _with_frozen_parts(drawn: Fleet, frozen: Fleet, variant: Config, stock: Config) -> Fleet:
    """UAVs beyond the suite's keep the starts that were drawn."""
    kept = _drawn_alike(variant, stock)
    shared: Plain = {key: getattr(frozen.scenario, key) for key in ("nodes", *PER_NODE_KEYS) if key in kept}
    if parts := kept.intersection(BATTERY_KEYS):
        frozen_parts = {key: batteries_of(frozen.scenario)[key] for key in parts}
        shared["batteries"] = {**batteries_of(drawn.scenario), **frozen_parts}
    comes_back = variant.source.layouts is not None and variant.source.layouts.returns

    members = []
    for number, member in enumerate(drawn.members):
        trip: Plain = {}
        if number < len(frozen.members):
            trip = {key: getattr(frozen.members[number], key) for key in ("start", "end") if key in kept}
        if comes_back and "start" in trip:
            trip["end"] = trip["start"]
        members.append(member.replace(**shared, **trip))
    return fleet_of(*members)


def _with_frozen_map(fleet: Fleet, frozen: Layout, errors: Errors, usual: Errors) -> Briefing:
    """The same errors, scaled to the variant's deviations. The suites' maps give all nodes one weight."""
    assert frozen.map is not None
    nodes = np.array(frozen.map.nodes)
    if errors.map_error != usual.map_error:
        nodes = frozen.site.nodes + (nodes - frozen.site.nodes) * (errors.map_error / usual.map_error)
    hidden_needs = np.power(weights_of(frozen.site), errors.gain_error_db / usual.gain_error_db)
    truth = with_changes(fleet, {"weights": weights_of(fleet.scenario) * hidden_needs})
    return Briefing(truth, with_changes(fleet, {"nodes": nodes}), int(str(frozen.draws["noise"])))


def _frozen_surges(frozen: Layout, site: BaseScenario, surges: Surges) -> tuple[Surge, ...]:
    """At the same shares of the flight."""
    stretch = site.duration / frozen.site.duration
    return tuple(Surge(min(time * stretch, site.duration), node, surges.factor) for time, node, _ in frozen.surges)
