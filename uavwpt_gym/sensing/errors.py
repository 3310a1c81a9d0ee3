"""By how much a map and the reports go wrong. A pickled agent names `Errors` by its module, so it must stay here."""

from collections.abc import Mapping
from typing import NamedTuple

from uavwpt_gym.support.checks import finite

CUT = 3.0  # deviations, beyond which no position is wrong
MAX_REPORTS = 10_000_000  # steps × nodes
_MOST = {"map_error": 1e6, "gain_error_db": 20.0, "report_error": 100.0, "report_floor": 100.0}


class Errors(NamedTuple):
    """Standard deviations. docs/hidden.md describes them."""

    map_error: float = 0.0
    gain_error_db: float = 0.0
    report_error: float = 0.0
    report_floor: float = 0.0

    def changed(self, sizes: Mapping[str, object]) -> "Errors":
        checked = {name: finite(name, value) for name, value in sizes.items()}
        for name, value in checked.items():
            if not 0 <= value <= _MOST[name]:
                raise ValueError(f"{name} must lie between 0 and {_MOST[name]:g}, got {value:g}")
        return self._replace(**checked)
