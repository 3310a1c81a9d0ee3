"""report.html: one page with no script and no outside resource."""

from itertools import combinations
from pathlib import Path

import jinja2

from uavwpt_agents.report import charts
from uavwpt_agents.results import Entry, Evaluation, table
from uavwpt_agents.results.stats import RESAMPLES, Estimate


def _improvements(entries: list[Entry]) -> dict[tuple[int, int], Estimate]:
    found = {}
    for i, j in combinations(range(len(entries)), 2):
        value, low, high = found[i, j] = entries[i].probability_of_improvement(entries[j])
        found[j, i] = Estimate(1 - value, 1 - high, 1 - low)
    return found


def render(evaluations: list[Evaluation]) -> str:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template("page.html.jinja").render(
        boards=evaluations, charts=charts, tables=table, improvements=_improvements, resamples=RESAMPLES
    )
