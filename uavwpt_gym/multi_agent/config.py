"""The keywords of a fleet's environment, checked. They are a single UAV's, and a few more."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from uavwpt_gym.core.points import Point, Points
from uavwpt_gym.fleet import MAX_UAVS, Fleet, as_fleet, with_changes
from uavwpt_gym.multi_agent.episode import FleetEpisode
from uavwpt_gym.multi_agent.rules import fleet_features
from uavwpt_gym.runtime.config import KEYWORDS, PHYSICS, Config, Options
from uavwpt_gym.runtime.sampling import LayoutSampler
from uavwpt_gym.scenario import BaseScenario, without
from uavwpt_gym.suites import get_suite
from uavwpt_gym.support.checks import refuse_keywords, whole
from uavwpt_gym.support.functions import named_function
from uavwpt_gym.support.types import Action

_USUAL_SIZE = 3


class FleetConfig(Config):
    is_for_fleets = True

    def __init__(self, uavs: int | None = None, **keywords: Any) -> None:
        refuse_keywords("UavWptFleetEnv.__init__", keywords.keys() - KEYWORDS, [*KEYWORDS, "uavs"])
        suite = keywords.get("suite")
        if suite is not None and not get_suite(suite).uavs:
            raise ValueError(f"the suite {suite} is for one UAV; make {get_suite(suite).id} instead")
        if keywords.get("control") == "discrete":
            raise ValueError("a fleet does not support discrete control")
        given = dict(keywords)

        self._fleet = as_fleet(keywords.get("scenario"))
        self._fleet_sampler = None
        if keywords.get("sampler") is not None:
            self._fleet_sampler = named_function("sampler", keywords["sampler"], "a function of a NumPy Generator")
            drawn = self._fleet_sampler(np.random.default_rng(0))
            self._fleet = as_fleet(drawn)
            if self._fleet is None:
                self._fleet_sampler = None
            else:
                keywords["sampler"] = None
        if self._fleet is not None:
            keywords["scenario"] = self._fleet.scenario
            keywords |= {"start": None, "end": None}  # they are each UAV's, and not the site's
        elif suite is None and keywords.get("scenario") is None and keywords.get("sampler") is None:
            keywords["suite"] = "fleet"
        super().__init__(**keywords)

        self.keywords = given if uavs is None else given | {"uavs": uavs}
        self._physics = {key: value for key, value in given.items() if key in PHYSICS}
        usual = len(self._fleet.starts) if self._fleet else _USUAL_SIZE
        self.uavs = usual if uavs is None else whole("uavs", uavs, 1, MAX_UAVS)
        self.own_size = fleet_features(self.uavs, self.geometry.dimensions) + self.observation_size
        self.observation_size = self.uavs * self.own_size
        self.action_shape = (self.uavs * self.geometry.dimensions,)
        self.draw_fleet(np.random.default_rng(0))

    def own_spaces(self) -> tuple[Box, Box]:
        """One UAV's observations and actions."""
        return Box(-1.0, 1.0, (self.own_size,), np.float32), Box(-1.0, 1.0, (self.geometry.dimensions,), np.float32)

    def read_options(self, options: Mapping[str, Any] | None, *others: str) -> Options:
        fleet = as_fleet((options or {}).get("scenario"))
        if options is None or fleet is None:
            return super().read_options(options, *others)
        return super().read_options({**options, "scenario": None}, *others) | {"scenario": self._fitting_fleet(fleet)}

    def draw_fleet(
        self, rng: np.random.Generator, scenario: Fleet | BaseScenario | None = None, **changes: Any
    ) -> Fleet:
        if scenario is None and self._fleet is not None:
            scenario = self._sampled_fleet(rng) if self._fleet_sampler else self._fleet
            changes = without(self._physics, changes) | changes
        fleet = scenario if isinstance(scenario, Fleet) else self._fleet_over(scenario, rng)
        return self._fitting_fleet(with_changes(fleet, self.with_return(fleet, changes)))

    def _sampled_fleet(self, rng: np.random.Generator) -> Fleet:
        fleet = self._fleet_sampler and as_fleet(self._fleet_sampler(rng))
        if not fleet:
            raise ValueError("the sampler gave a Fleet at first, so it must always give one")
        return fleet

    def _fleet_over(self, scenario: BaseScenario | None, rng: np.random.Generator) -> Fleet:
        site = self.draw(rng, scenario)
        trips: list[dict[str, ArrayLike | None]] = [{"start": site.start, "end": site.end} for _ in range(self.uavs)]
        if scenario is None and isinstance(self.source, LayoutSampler):
            for trip in trips[1:]:  # each has its own draw of a uniform start or end
                drawn = self.source.spread(rng.random(self.source.draws))
                trip.update({key: drawn[key] for key in trip if key in drawn})
        free = site.replace(start=None, end=None)
        return Fleet(free, [trip["start"] for trip in trips], [trip["end"] for trip in trips])

    def _fitting_fleet(self, fleet: Fleet) -> Fleet:
        self.fitting(fleet.scenario)
        if len(fleet.starts) != self.uavs:
            raise ValueError(
                f"the fleet has {len(fleet.starts)} UAVs, but the spaces hold {self.uavs}; "
                f"make the environment with uavs={len(fleet.starts)}"
            )
        return fleet

    def begin_fleet(self, rng: np.random.Generator, **options: Any) -> FleetEpisode:
        return FleetEpisode(self.draw_fleet(rng, **options), self.steps)

    def actions(self, velocities: Point | Points) -> Action:
        """With the UAVs along the last axis."""
        return np.reshape(super().actions(velocities), (*np.shape(velocities)[:-1], -1))

    def velocities(self, action: object, *batch: int) -> Points:
        """With the UAVs along the last axis."""
        given = np.asarray(action)
        one_by_one = (*batch, self.uavs, self.geometry.dimensions)
        if given.shape not in ((*batch, *self.action_shape), one_by_one):
            raise ValueError(
                f"action must have shape {(*batch, *self.action_shape)}, with the UAVs' actions end to end; "
                f"got {given.shape}"
            )
        each = given.reshape(one_by_one)
        return super().velocities(each, *batch, self.uavs).reshape(*batch, self.uavs)
