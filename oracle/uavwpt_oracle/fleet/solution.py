"""What `solve` finds for any number of UAVs, and its JSON file. A `Solution` is the public view of one for one UAV."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

from uavwpt_gym import Fleet, Trajectory
from uavwpt_gym.fleet import AnyScenario, fleet_of
from uavwpt_gym.scenario import BaseScenario
from uavwpt_gym.support import storage
from uavwpt_gym.support.types import Array, FilePath, Json, Plain
from uavwpt_gym.trajectory import plain_flight
from uavwpt_oracle.problem import unchargeable
from uavwpt_oracle.solution import MAX_FILE_BYTES, Bounded, Solution, is_zero


@dataclass(frozen=True, eq=False)
class FleetSolution(Bounded):
    """A flight for each UAV, and how far they can be from the best: value ≤ the true optimum ≤ upper_bound.

    `value`, `upper_bound`, `energy`, `rtol`, `harvested` and `certificate` are as in `Solution`.

    Attributes:
        fleet: what was solved.
        trajectories: one for each UAV. They do not keep the UAVs apart.

    Examples:
        >>> best = solve(Fleet(Scenario([0, 30]), starts=[None, None]))
        >>> sorted(round(flight.positions[0]) for flight in best.trajectories), best.converged
        ([0, 30], True)
    """

    _format = "fleet-solution"
    _version = 3  # 2 adds batteries, and 3 the bound by reach

    fleet: Fleet
    value: float
    upper_bound: float
    trajectories: tuple[Trajectory, ...]
    energy: Array
    rtol: float
    harvested: tuple[float, ...] | None = None
    certificate: Plain | None = field(default=None, repr=False)

    @property
    def scenario(self) -> BaseScenario:  # type: ignore[override]
        """The fleet's site."""
        return self.fleet.scenario

    def _own_entries(self) -> Plain:
        return {"trajectories": list(map(plain_flight, self.trajectories)), "fleet": self.fleet.to_dict()}

    @classmethod
    def _read(cls, data: Mapping[str, Json]) -> Self:
        storage.check_format(data, cls._format, cls._version)
        fleet = Fleet.from_dict(data["fleet"])
        flights = tuple(Trajectory(**flight) for flight in data["trajectories"])
        return cls._completed(data, fleet.scenario, {"fleet": fleet, "trajectories": flights})


AnySolution = Solution | FleetSolution  # as users get it, and give it back


def load_solution(path: FilePath) -> AnySolution:
    """Whichever the file holds."""
    with storage.reading(path):
        data = storage.read_json(path, MAX_FILE_BYTES)
        is_fleet = isinstance(data, Mapping) and data.get("format") == "uavwpt-fleet-solution"
        return FleetSolution.from_dict(data) if is_fleet else Solution.from_dict(data)


def solved_scenario(solution: AnySolution) -> AnyScenario:
    """What was given to `solve`."""
    return solution.fleet if isinstance(solution, FleetSolution) else solution.scenario


def as_fleet_solution(best: AnySolution) -> FleetSolution:
    """The way in through a public door."""
    if isinstance(best, FleetSolution):
        return best
    fleet = fleet_of(best.scenario)
    flights = (best.trajectory,)
    return FleetSolution(
        fleet, best.value, best.upper_bound, flights, best.energy, best.rtol, best.harvested, best.certificate
    )


def solution_for(given: AnyScenario, best: FleetSolution) -> AnySolution:
    """The way out: those who gave a scenario get a `Solution`."""
    if isinstance(given, Fleet):
        return best
    return Solution(
        scenario=best.fleet.members[0],
        value=best.value,
        upper_bound=best.upper_bound,
        trajectory=best.trajectories[0],
        energy=best.energy,
        rtol=best.rtol,
        harvested=best.harvested,
        unchargeable=unchargeable(best.fleet, best.harvested) if is_zero(given, best.value) else (),
        certificate=best.certificate,
    )
