"""The suites, and the Gymnasium ids that stand for them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import gymnasium

from uavwpt_gym._checks import one_of


@dataclass(frozen=True)
class Suite:
    id: str
    num_nodes: int  # K
    length: float  # D: nodes are uniform in [0, D]
    steps: int
    physics: Mapping[str, Any]  # keywords of Scenario, some of them random (see `LayoutSampler`)
    control: str = "continuous"


def _flight(altitude: float, max_speed: float, duration: float, **more: Any) -> dict[str, Any]:
    return {"altitude": altitude, "max_speed": max_speed, "duration": duration, **more}


_FIELD = _flight(
    4.0,
    3.0,
    40.0,
    start="uniform",
    offsets={"uniform": [-3.0, 3.0]},
    weights={"uniform": [0.5, 2.0]},
    harvester={"kind": "logistic", "saturation": 3e-4, "steepness": 1.5e4, "midpoint": 2e-4},
)
SUITES = {
    "paper": Suite("UavWpt-v0", 5, 20.0, 40, _flight(5.0, 1.0, 20.0)),
    "sparse": Suite("UavWptSparse-v0", 5, 60.0, 80, _flight(3.0, 2.0, 40.0)),
    "corridor": Suite("UavWptCorridor-v0", 10, 100.0, 160, _flight(5.0, 5.0, 40.0)),
    "depot": Suite("UavWptDepot-v0", 6, 40.0, 100, _flight(4.0, 2.0, 50.0, start="uniform", end="start")),
    "field": Suite("UavWptField-v0", 6, 50.0, 120, _FIELD),
    "discrete": Suite("UavWptDiscrete-v0", 5, 20.0, 40, _flight(5.0, 1.0, 20.0), control="discrete"),
}


def get_suite(name: str) -> Suite:
    return SUITES[one_of("suite", name, SUITES)]


def register_suites() -> None:
    for name, suite in SUITES.items():
        if suite.id not in gymnasium.registry:
            gymnasium.register(
                suite.id,
                entry_point="uavwpt_gym:UavWptEnv",
                vector_entry_point="uavwpt_gym.vector:UavWptVectorEnv",
                kwargs={"suite": name},
            )
