"""Whether two methods' scores can be compared layout by layout."""

import warnings
from dataclasses import fields
from typing import NamedTuple

import numpy as np

from uavwpt_gym.fleet import AnyScenario, as_fleet
from uavwpt_gym.support.types import Array

_SAME_BOUND = 1e-5  # relative. Two solves of one line differ by less
_SETTINGS = {name: name for name in ("steps", "control", "surges", "hearing")} | {"errors": "the map's errors"}


class Trial(NamedTuple):
    """What a method was scored on."""

    scenarios: tuple[AnyScenario, ...]
    upper_bounds: Array
    steps: int
    control: str
    errors: object  # of a wrong map
    surges: object = None
    hearing: object = None


def check_paired(own: Trial | None, other: Trial | None) -> None:
    """Layouts pair if they have the same nodes. Their physics may differ, as in an ablation, with a warning."""
    if own is None or other is None:
        warnings.warn("an entry is from no Evaluation, so both are taken to be of the same layouts", stacklevel=4)
        return
    if own is other:
        return
    if _nodes_of(own) != _nodes_of(other):
        raise ValueError(
            "the two were scored on different layouts, so their scores do not pair; "
            "give both the same suite and layouts=, or the same scenarios="
        )
    if differing := _differences(own, other):
        warnings.warn(
            f"the two flew over the same nodes, but their tasks differ in {', '.join(differing)}; "
            "the comparison includes the effect of that",
            stacklevel=4,
        )


def _nodes_of(trial: Trial) -> list[object]:
    return [as_fleet(scenario).scenario.nodes for scenario in trial.scenarios]


def _differences(own: Trial, other: Trial) -> list[str]:
    found = []
    for first, second in zip(map(as_fleet, own.scenarios), map(as_fleet, other.scenarios), strict=True):
        if len(first.members) != len(second.members):
            found.append("uavs")
        for one, another in zip(first.members, second.members, strict=False):
            found += [key.name for key in fields(one) if getattr(one, key.name) != getattr(another, key.name)]
    if not found and not np.allclose(own.upper_bounds, other.upper_bounds, rtol=_SAME_BOUND, atol=0):
        found.append("upper_bounds")
    found += [words for field, words in _SETTINGS.items() if getattr(own, field) != getattr(other, field)]
    return list(dict.fromkeys(found))
