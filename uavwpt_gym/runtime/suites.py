"""The suites, and the Gymnasium ids that stand for them."""

from collections.abc import Mapping
from dataclasses import dataclass

import gymnasium

from uavwpt_gym.runtime.hidden import Hidden
from uavwpt_gym.runtime.surges import Surges
from uavwpt_gym.sensing.errors import Errors
from uavwpt_gym.support.checks import one_of
from uavwpt_gym.tasks import LINE, PLANE, Geometry, Task, task_with


@dataclass(frozen=True)
class SuiteSpec:
    id: str
    about: str  # what it tests
    num_nodes: int  # K
    length: float  # D: nodes are uniform in [0, D], on each axis
    steps: int
    physics: Mapping[str, object]  # keywords of Scenario, some of them random (see `LayoutSampler`)
    control: str = "continuous"
    geometry: Geometry = LINE
    hidden: Hidden = Hidden()  # noqa: RUF009
    num_uavs: int | None = None  # N, in a fleet. Its start and end are then each UAV's

    @property
    def task(self) -> Task:
        is_fleet = self.num_uavs is not None
        return self.hidden.task(self.geometry, is_fleet, "batteries" in self.physics, "beam" in self.physics)

    @property
    def of_own_sites(self) -> dict[str, object]:
        """The keywords that it gives to a user's scenarios too."""
        return {"beam": True} if self.task.beam else {}


def _flight(altitude: float, max_speed: float, duration: float, **more: object) -> dict[str, object]:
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
_WRONG_MAP = Hidden(Errors(4.0, 2.0, 0.3, 0.05))
_SURGES = Surges(rate=0.6, factor=1.6)
_BATTERIES = {"charge": {"uniform": [4e-3, 10e-3]}, "drain": {"uniform": [10e-6, 30e-6]}}
SUITES = {
    "paper": SuiteSpec("UavWpt-v0", "the source paper's setting", 5, 20.0, 40, _flight(5.0, 1.0, 20.0)),
    "sparse": SuiteSpec("UavWptSparse-v0", "nodes far apart on a line", 5, 60.0, 80, _flight(3.0, 2.0, 40.0)),
    "corridor": SuiteSpec("UavWptCorridor-v0", "ten nodes on a long line", 10, 100.0, 160, _flight(5.0, 5.0, 40.0)),
    "depot": SuiteSpec(
        "UavWptDepot-v0", "a round trip on a line", 6, 40.0, 100, _flight(4.0, 2.0, 50.0, start="uniform", end="start")
    ),
    "field": SuiteSpec("UavWptField-v0", "weights, offsets and a non-linear harvester", 6, 50.0, 120, _FIELD),
    "discrete": SuiteSpec(
        "UavWptDiscrete-v0", "three moves, for DQN", 5, 20.0, 40, _flight(5.0, 1.0, 20.0), control="discrete"
    ),
    "plane": SuiteSpec("UavWptPlane-v0", "two dimensions", 5, 40.0, 80, _flight(4.0, 3.0, 40.0), geometry=PLANE),
    "plane-depot": SuiteSpec(
        "UavWptPlaneDepot-v0",
        "a round trip in the plane",
        8,
        50.0,
        120,
        _flight(4.0, 4.0, 60.0, start="uniform", end="start"),
        geometry=PLANE,
    ),
    "farm": SuiteSpec(
        "UavWptFarm-v0",
        "30 nodes in the plane",
        30,
        200.0,
        480,
        _flight(4.0, 5.0, 480.0, start="uniform", end="start"),
        geometry=PLANE,
    ),
    "blind": SuiteSpec(
        "UavWptBlind-v0",
        "a wrong map of a line",
        6,
        60.0,
        120,
        _flight(4.0, 3.0, 60.0, start="uniform"),
        hidden=_WRONG_MAP,
    ),
    "fleet": SuiteSpec(
        "UavWptFleet-v0", "three UAVs on a line", 10, 120.0, 120, _flight(4.0, 4.0, 30.0, start="uniform"), num_uavs=3
    ),
    "plane-fleet": SuiteSpec(
        "UavWptPlaneFleet-v0",
        "three UAVs in the plane",
        18,
        120.0,
        180,
        _flight(4.0, 5.0, 90.0),
        geometry=PLANE,
        num_uavs=3,
    ),
    "surge": SuiteSpec(
        "UavWptSurge-v0",
        "batteries whose drains surge",
        6,
        40.0,
        120,
        _flight(4.0, 3.0, 60.0, start="uniform", batteries=_BATTERIES),
        geometry=PLANE,
        hidden=Hidden(surges=_SURGES),
    ),
    "plane-blind": SuiteSpec(
        "UavWptPlaneBlind-v0",
        "a wrong map of the plane",
        6,
        40.0,
        160,
        _flight(4.0, 3.0, 80.0, start="uniform"),
        geometry=PLANE,
        hidden=_WRONG_MAP,
    ),
    "patrol": SuiteSpec(
        "UavWptPatrol-v0",
        "surges, and three UAVs that hear only what is near",
        12,
        80.0,
        120,
        _flight(4.0, 4.0, 60.0, start="uniform", batteries=_BATTERIES),
        geometry=PLANE,
        hidden=Hidden(surges=_SURGES, hearing=15.0),
        num_uavs=3,
    ),
    "beam": SuiteSpec(
        "UavWptBeam-v0", "serving one node at a time", 5, 40.0, 160, _flight(4.0, 3.0, 40.0, beam=True), geometry=PLANE
    ),
}


_CLASSES = "uavwpt_gym:UavWptEnv", "uavwpt_gym.vector:UavWptVectorEnv"
_FLEET_CLASSES = "uavwpt_gym.multi_agent:UavWptFleetEnv", "uavwpt_gym.multi_agent:UavWptFleetVectorEnv"


def get_suite(name: object) -> SuiteSpec:
    return SUITES[one_of("suite", name, SUITES)]


def is_an_id(name: object) -> bool:
    """Whether it is meant as a Gymnasium id, and not as a suite's name."""
    return isinstance(name, str) and (":" in name or "-v" in name)


def first_suite(geometry: Geometry, fleet: bool = False, beam: bool = False) -> str:
    """The suite that lends its defaults to a user's scenario in that geometry."""
    wanted = task_with(geometry, fleet=fleet, beam=beam and geometry is PLANE and not fleet)
    return next(name for name, suite in SUITES.items() if suite.task == wanted)


def register_suites() -> None:
    for name, suite in SUITES.items():
        if suite.id not in gymnasium.registry:
            single, vector = _FLEET_CLASSES if suite.task.fleet else _CLASSES
            gymnasium.register(suite.id, entry_point=single, vector_entry_point=vector, kwargs={"suite": name})
