"""The proofs of the bounds that a suite's scores are divided by."""

import dataclasses
import json
import zipfile
from collections.abc import Iterator

from uavwpt_agents.frozen import certificates_file, frozen_layouts
from uavwpt_gym.runtime.suites import SUITES
from uavwpt_gym.scenario import earnings
from uavwpt_oracle import FleetSolution
from uavwpt_oracle.solver import solve_fleet

FLEET_RTOL = 5e-7  # to which a line fleet's bounds are solved. They are frozen a little higher, at FLEET_GAP
FLEET_GAP = 1e-6
_RTOL = 0.5  # a frozen bound claims no gap


def proofs_of(suite: str) -> Iterator[FleetSolution]:
    """One for each test layout. On a line the proofs are made afresh, and in the plane they ship.

    With surges, a proof is for the task in hindsight.
    """
    for number, layout in enumerate(frozen_layouts(suite)):
        if layout.best is None:
            yield solve_fleet(layout.fleet, certificate=True)
            continue
        value, bound, flights, _ = layout.best
        if not certificates_file(suite).exists():
            yield dataclasses.replace(solve_fleet(layout.fleet, rtol=FLEET_RTOL, certificate=True), upper_bound=bound)
            continue
        with zipfile.ZipFile(certificates_file(suite)) as archive:
            certificate = json.loads(archive.read(f"{number}.json"))
        fleet, head_start, _ = layout.hindsight(SUITES[suite].steps)
        if layout.surges:
            value = earnings(fleet.scenario, *flights)
        energy = fleet.energy(flights)
        yield FleetSolution(fleet, value, bound - head_start, flights, energy, _RTOL, certificate=certificate)
