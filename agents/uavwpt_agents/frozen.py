"""Each suite's frozen layouts. They are data and not seeds, because NumPy's random streams may change."""

import json
from functools import cache
from pathlib import Path

from uavwpt_gym import Scenario
from uavwpt_gym._checks import one_of
from uavwpt_gym.suites import SUITES

FORMAT_VERSION = 1


def layout_file(suite: str) -> Path:
    name = one_of("suite", suite, SUITES)
    name = "paper" if name == "discrete" else name  # the same task, under another control
    return Path(__file__).parent / "layouts" / f"{name}-v{FORMAT_VERSION}.json"


@cache
def load_layouts(suite: str, split: str = "test") -> tuple[Scenario, ...]:
    """A suite's 200 "test" layouts, which the benchmark scores, or its 200 "validation" ones, for tuning."""
    data = json.loads(layout_file(suite).read_text(encoding="utf-8"))
    return tuple(Scenario(**data["shared"], **own) for own in data[one_of("split", split, ["test", "validation"])])
