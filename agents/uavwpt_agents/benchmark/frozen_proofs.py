"""The proofs of the bounds that a suite's scores are divided by."""

import json
import zipfile
from collections.abc import Iterator

from uavwpt_agents.frozen import certificates_file, frozen_layouts
from uavwpt_oracle import Solution, solve

_RTOL = 0.5  # a frozen bound claims no gap


def proofs_of(suite: str) -> Iterator[Solution]:
    """One for each test layout. Where bounds are not frozen, the benchmark solves afresh, and so does this."""
    for number, layout in enumerate(frozen_layouts(suite)):
        if layout.best is None or layout.best.trajectory is None:
            yield solve(layout.scenario, certificate=True)
            continue
        value, bound, flight, _ = layout.best
        assert flight is not None
        with zipfile.ZipFile(certificates_file(suite)) as archive:
            certificate = json.loads(archive.read(f"{number}.json"))
        energy = layout.scenario.energy(flight)
        yield Solution(layout.scenario, value, bound, flight, energy, _RTOL, certificate=certificate)
