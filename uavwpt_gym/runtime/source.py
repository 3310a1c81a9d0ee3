"""Where each episode's fleet comes from: one scenario, a user's sampler, or a suite's random layouts."""

import warnings
from collections.abc import Callable, Mapping, Sized

import numpy as np

from uavwpt_gym.fleet import MAX_UAVS, Fleet, as_fleet, check_alone, is_return, with_changes
from uavwpt_gym.runtime.sampling import LayoutSampler
from uavwpt_gym.scenario import without
from uavwpt_gym.suites import SuiteSpec, first_suite, get_suite
from uavwpt_gym.support.checks import MAX_NODES, positive, whole
from uavwpt_gym.support.functions import named_function
from uavwpt_gym.tasks import geometry_of

_VARYING = (
    "a sampler must always give as many nodes as at first. Make an environment for each number of nodes; "
    "the weights of SetPolicy and PointerPolicy fit them all"
)
_NEEDS_BATTERIES = (
    "scenario has no batteries, but the observation space holds them; give it some, or make the environment without"
)
_SHOWS_NO_BATTERIES = (
    "scenario has batteries, but the observation space holds none; make the environment with any, such as "
    "batteries={'charge': 1, 'drain': 1e-5}"
)


class Source:
    """Every fleet that it gives fits the spaces of `example`: its geometry, nodes, UAVs and batteries."""

    def __init__(
        self, suite: SuiteSpec, for_fleets: bool, keywords: Mapping[str, object], physics: Mapping[str, object]
    ) -> None:
        """`physics` has those of the environment's keywords that are a scenario's too."""
        scenario, sampler, length, num_nodes = map(keywords.get, ("scenario", "sampler", "length", "num_nodes"))
        num_nodes = None if num_nodes is None else whole("num_nodes", num_nodes, 1, MAX_NODES)
        if sum(given is not None for given in (scenario, sampler, length)) > 1:
            raise ValueError("give only one of scenario, sampler and length: each decides where the nodes are")
        self._suite = suite
        self._for_fleets = for_fleets
        self._physics = physics
        self._comes_back = is_return(physics.get("end", suite.physics.get("end")))
        self._sampler_sets_the_count = sampler is not None and num_nodes is None
        self.geometry = suite.geometry
        self.num_uavs = whole("uavs", keywords.get("uavs", suite.num_uavs or 1), 1, MAX_UAVS)

        self.sampler: Callable[[np.random.Generator], object] | None = None
        self.layouts: LayoutSampler | None = None
        if scenario is not None:
            self.example = self._with_physics(scenario)
        elif sampler is not None:
            self.sampler = named_function("sampler", sampler, "a function of a NumPy Generator")
            self.example = self._with_physics(self.sampler(np.random.default_rng(0)))
        else:
            self.layouts = self._suites_layouts(num_nodes, length)
            self.example = self.layouts.example

        if "suite" not in keywords:
            self.geometry = geometry_of(self.example.scenario)
        if for_fleets and "uavs" not in keywords:
            self.num_uavs = len(self.example.members)
        self.num_nodes = num_nodes or len(self.example.scenario.nodes)
        self.has_batteries = self.example.scenario.batteries is not None
        self.fitting(self.example)

    def _suites_layouts(self, num_nodes: int | None, length: object) -> LayoutSampler:
        suite = self._suite
        if isinstance(nodes := self._physics.get("nodes"), Sized):
            num_nodes = len(nodes)
        return LayoutSampler(
            suite.geometry,
            suite.num_nodes if num_nodes is None else num_nodes,
            self.num_uavs,
            positive("length", suite.length if length is None else length),
            without(suite.physics, self._physics) | dict(self._physics),
        )

    def draw(self, rng: np.random.Generator) -> Fleet:
        if self.sampler is not None:
            return self.fitting(self._with_physics(self.sampler(rng)))
        return self.layouts(rng) if self.layouts else self.example

    def _with_physics(self, given: object) -> Fleet:
        depot = {"start": self._physics["start"]} if self._moves_the_depot(self._physics) else {}
        return self.changed(as_fleet(given, self.geometry, self.num_uavs, without(self._physics, depot)), depot)

    def changed(self, fleet: Fleet, changes: Mapping[str, object]) -> Fleet:
        """Where the UAVs must come back, a new start is the new end too."""
        if self._moves_the_depot(changes) and _flies_round_trips(fleet):
            if changes["start"] is None:
                advice = "with a free start, the UAV need not come back to it; give the option end too"
                warnings.warn(advice, stacklevel=2)
            else:
                changes = {**changes, "end": "start"}
        return with_changes(fleet, changes)

    def _moves_the_depot(self, changes: Mapping[str, object]) -> bool:
        return self._comes_back and "start" in changes and "end" not in changes

    def fitting(self, given: object) -> Fleet:
        """The fleet, if it fits the spaces. A plain scenario's start and end are every UAV's."""
        fleet = as_fleet(given, self.geometry, self.num_uavs)
        site = fleet.scenario
        if geometry_of(site) is not self.geometry:
            other = get_suite(first_suite(geometry_of(site), self._for_fleets))
            raise ValueError(
                f"this environment is for a {self.geometry.scenario.__name__}, not a {type(site).__name__}; "
                f"make {other.id} instead"
            )
        if len(site.nodes) != self.num_nodes:
            advice = f"make the environment with num_nodes={len(site.nodes)}"
            raise ValueError(
                f"scenario has {len(site.nodes)} nodes, but the observation space holds {self.num_nodes}; "
                + (_VARYING if self._sampler_sets_the_count else advice)
            )
        if (site.batteries is not None) != self.has_batteries:
            raise ValueError(_NEEDS_BATTERIES if self.has_batteries else _SHOWS_NO_BATTERIES)
        if len(fleet.members) != self.num_uavs:
            if not self._for_fleets:
                other = get_suite(first_suite(self.geometry, fleet=True))
                check_alone("this environment", len(fleet.members), f"make {other.id} instead")
            raise ValueError(
                f"the fleet has {len(fleet.members)} UAVs, but the spaces hold {self.num_uavs}; "
                f"make the environment with uavs={len(fleet.members)}"
            )
        return fleet


def _flies_round_trips(fleet: Fleet) -> bool:
    """A user's own scenario need not, even in a suite that does."""
    return None not in fleet.starts and fleet.starts == fleet.ends
