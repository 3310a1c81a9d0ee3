"""Each suite's frozen layouts and their bounds. They are data, since random streams and rounding may change."""

import json
from collections.abc import Mapping
from functools import cache
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple, cast

from uavwpt_gym import Trajectory
from uavwpt_gym.core.state import Surge
from uavwpt_gym.fleet import AnyScenario, Fleet, as_fleet
from uavwpt_gym.runtime.suites import SUITES, get_suite
from uavwpt_gym.runtime.surges import Hindsight, in_hindsight
from uavwpt_gym.scenario import BaseScenario
from uavwpt_gym.support.checks import one_of
from uavwpt_gym.support.types import Json, Plain

SPLITS = ("test", "validation")
FORMAT_VERSION = 1
BOUNDS_VERSION = 1  # tighter bounds change the scores, so they get a new file
EDITIONS = {"plane-fleet": 2}  # of the suites whose file has a successor: the same bounds, with better flights


class Best(NamedTuple):
    """What is known of a layout's optimum."""

    value: float  # of the best known flight (J)
    upper_bound: float  # 0 where the optimum is 0
    flights: tuple[Trajectory, ...]  # one for each UAV
    remark: str = ""  # what a reader of scores must know about it
    planned: float | None = None  # the value of a quick plan, where training's scores are shares of that


class Layout(NamedTuple):
    scenario: AnyScenario  # the truth, as users see it in `reset`'s options and in the results
    draws: Mapping[str, object] = {}  # further options of `reset`: a wrong map and its noise, or surges
    best: Best | None = None  # frozen, or else found when it is needed

    @property
    def fleet(self) -> Fleet:
        return as_fleet(self.scenario)

    @property
    def site(self) -> BaseScenario:
        return self.fleet.scenario

    @property
    def map(self) -> BaseScenario | None:
        """The site on the map, where that is wrong."""
        return as_fleet(self.draws["map"]).scenario if "map" in self.draws else None

    @property
    def launches(self) -> bool:
        """Whether its episodes begin with a launch."""
        return None in self.fleet.starts

    @property
    def options(self) -> Plain:
        return {"scenario": self.scenario, **self.draws}

    @property
    def surges(self) -> tuple[Surge, ...]:
        return cast(tuple[Surge, ...], self.draws.get("surges", ()))

    def hindsight(self, steps: int) -> Hindsight:
        """The task whose bound holds for its episodes of so many steps."""
        return in_hindsight(self.fleet, self.surges, steps)


def _file(suite: str, ending: str) -> Path:
    name = one_of("suite", suite, SUITES)
    name = "paper" if name == "discrete" else name  # the same task, under another control
    return Path(__file__).parent / "layouts" / f"{name}-{ending}"


def layout_file(suite: str) -> Path:
    return _file("plane" if suite == "beam" else suite, f"v{FORMAT_VERSION}.json")


def bounds_file(suite: str, split: str = "test") -> Path:
    """In the plane and for fleets, the file of the test layouts has the validation layouts' `planned` values too."""
    if split == "validation":
        return _file(suite, f"validation-bounds-v{BOUNDS_VERSION}.json")
    return _file(suite, f"bounds-v{EDITIONS.get(suite, BOUNDS_VERSION)}.json")


def certificates_file(suite: str) -> Path:
    """A zip with the proof of each test layout's frozen bound, in the plane."""
    return _file(suite, f"certificates-v{BOUNDS_VERSION}.zip")


@cache
def frozen_layouts(suite: str, split: str = "test") -> tuple[Layout, ...]:
    """A suite's "test" layouts, which the benchmark scores, or its "validation" ones, for tuning."""
    data = json.loads(layout_file(suite).read_bytes())
    spec = get_suite(suite)
    layouts = []
    for own in data[one_of("split", split, SPLITS)]:
        draws = own.pop("survey", {})
        if "surges" in own:
            draws["surges"] = tuple(map(Surge._make, own.pop("surges")))
        starts = own.pop("starts", None)
        scenario = spec.geometry.scenario.from_dict(data["shared"] | own | spec.of_own_sites)
        if "map" in draws:
            draws["map"] = scenario.replace(**draws["map"])
        layouts.append(Layout(Fleet(scenario, starts) if starts else scenario, draws))
    optima = _optima(suite, split) if bounds_file(suite, split).exists() else []
    # A new layout has no bound until benchmarks/freeze_bounds.py has run.
    return tuple(layout._replace(best=best) for layout, best in zip_longest(layouts, optima))


def _optima(suite: str, split: str) -> list[Best]:
    optima = list(map(_best, json.loads(bounds_file(suite, split).read_bytes())[split]))
    plans = json.loads(bounds_file(suite).read_bytes()).get(split) if split == "validation" else None
    if not plans:
        return optima
    return [best._replace(planned=plan["value"]) for best, plan in zip(optima, plans, strict=True)]


def _best(known: Json) -> Best:
    flights = [known["trajectory"]] if "trajectory" in known else known["trajectories"]
    return Best(known["value"], known["upper_bound"], tuple(Trajectory(**one) for one in flights))


def load_layouts(suite: str, split: str = "test") -> tuple[BaseScenario, ...]:
    """Each one's scenario, with its first UAV's start and end."""
    return tuple(layout.fleet.members[0] for layout in frozen_layouts(suite, split))
