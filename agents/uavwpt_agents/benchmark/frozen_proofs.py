"""The proofs of the bounds that a suite's scores are divided by."""

import dataclasses
import json
import zipfile
from collections.abc import Iterator

from uavwpt_agents.frozen import certificates_file, frozen_layouts
from uavwpt_gym.runtime.suites import SUITES
from uavwpt_gym.scenario import earnings
from uavwpt_oracle import FleetSolution
from uavwpt_oracle.problem import MIN_RTOL
from uavwpt_oracle.solver import solve_fleet

FLEET_RTOL = 5e-7  # to which a line fleet's bounds are solved. They are frozen a little higher, at FLEET_GAP
FLEET_GAP = 1e-6
_RTOL = 0.5  # a frozen bound claims no gap


def proofs_of(suite: str) -> Iterator[FleetSolution]:
    """One for each test layout. On a line the proofs are made afresh, and in the plane they ship.

    With surges, a proof is for the task in hindsight.
    """
    for number, layout in enumerate(frozen_layouts(suite)):
        assert layout.best is not None
        value, bound, flights = layout.best.value, layout.best.upper_bound, layout.best.flights
        if not certificates_file(suite).exists():
            rtol = FLEET_RTOL if len(flights) > 1 else MIN_RTOL  # tighter than the frozen bound, on any machine
            yield dataclasses.replace(solve_fleet(layout.fleet, rtol=rtol, certificate=True), upper_bound=bound)
            continue
        with zipfile.ZipFile(certificates_file(suite)) as archive:
            certificate = json.loads(archive.read(f"{number}.json"))
        fleet, head_start, _ = layout.hindsight(SUITES[suite].steps)
        if layout.surges:
            value = earnings(fleet.scenario, *flights)
        energy = fleet.energy(flights)
        yield FleetSolution(fleet, value, bound - head_start, flights, energy, _RTOL, certificate=certificate)
