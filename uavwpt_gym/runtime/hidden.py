"""The keywords that hide something from the UAVs, and which of them go together."""

from collections.abc import Mapping
from typing import NamedTuple

from uavwpt_gym.runtime.surges import Surges
from uavwpt_gym.sensing.errors import MAX_REPORTS, Errors
from uavwpt_gym.sensing.hearing import Hearing
from uavwpt_gym.sensing.part import Sensing
from uavwpt_gym.sensing.wrong_map import WrongMap
from uavwpt_gym.support.checks import finite
from uavwpt_gym.support.types import Plain
from uavwpt_gym.tasks import Geometry, Task, task_with

HIDING_KEYWORDS = (*Errors._fields, "surges", "hearing")


class Hidden(NamedTuple):
    """Each part is None where that is not hidden."""

    errors: Errors | None = None  # of a wrong map
    surges: Surges | None = None
    hearing: float | None = None

    def changed(self, keywords: Mapping[str, object]) -> "Hidden":
        """By those of an environment's keywords that hide something."""
        errors, surges, hearing = self
        if sizes := {key: keywords[key] for key in Errors._fields if key in keywords}:
            errors = (errors or Errors()).changed(sizes)
        if "surges" in keywords:
            surges = None if keywords["surges"] is None else Surges.of(keywords["surges"])
        if "hearing" in keywords:
            hearing = None if keywords["hearing"] is None else _checked_hearing(keywords["hearing"])
        return Hidden(errors, surges, hearing)

    @property
    def keywords(self) -> Plain:
        """The inverse of `changed`."""
        keywords: Plain = self.errors._asdict() if self.errors else {}
        if self.surges:
            keywords["surges"] = self.surges._asdict()
        if self.hearing is not None:
            keywords["hearing"] = self.hearing
        return keywords

    def task(self, geometry: Geometry, fleet: bool, batteries: bool, beam: bool) -> Task:
        wrong_map, surges, hearing = (part is not None for part in self)
        return task_with(geometry, wrong_map, fleet, batteries, surges, hearing, beam)

    def sensing(self, geometry: Geometry) -> Sensing:
        if self.errors:
            return WrongMap(self.errors, geometry)
        return Sensing() if self.hearing is None else Hearing(self.hearing)

    def check_size(self, steps: int, num_nodes: int) -> None:
        if self.errors and steps * num_nodes > MAX_REPORTS:
            raise ValueError(f"with a wrong map, the limit on steps × nodes is {MAX_REPORTS:,}")
        if self.surges and self.surges.rate > steps:
            raise ValueError(
                f"a node has at most one surge in a step, so surges['rate'] must not be above steps, which is {steps}"
            )


def _checked_hearing(given: object) -> float:
    metres = finite("hearing", given)
    if metres < 0:
        raise ValueError(f"hearing is a distance in metres and must not be negative, got {metres:g}; None hears all")
    return metres
