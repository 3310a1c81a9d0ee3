"""report.html: one page with no script and no outside resource."""

from collections.abc import Mapping
from itertools import combinations
from pathlib import Path

import jinja2

from uavwpt_agents.report import charts
from uavwpt_agents.report.tables import summary
from uavwpt_agents.results import Entry, Evaluation, table
from uavwpt_agents.results.evaluation import hidden_in
from uavwpt_agents.results.stats import RESAMPLES, Estimate
from uavwpt_agents.results.sweeps import sweeps_in


def _improvements(entries: list[Entry]) -> dict[tuple[int, int], Estimate]:
    found = {}
    for i, j in combinations(range(len(entries)), 2):
        value, low, high = found[i, j] = entries[i].probability_of_improvement(entries[j])
        found[j, i] = Estimate(1 - value, 1 - high, 1 - low)
    return found


def _featured(boards: list[Evaluation]) -> tuple[Evaluation, Entry] | None:
    """Whose flight the page opens with: the best policy that is not built in, or else the runner-up."""
    shown = [(board, entry) for board in boards for entry in board.ranking if entry.examples]
    own = [pair for pair in shown if pair[1].sources[0] != "built in"]
    return next(iter(own or shown[1:] or shown), None)


def render(evaluations: list[Evaluation], figures: Mapping[str, str]) -> str:
    """`figures` has SVG elements, by name."""
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template("page.html.jinja").render(
        boards=evaluations,
        any_batteries=any(board.has_batteries for board in evaluations),
        any_hidden=any(hidden_in(board) for board in evaluations),
        summary=summary(evaluations),
        sweeps=sweeps_in(evaluations),
        figures=figures,
        featured=_featured(evaluations),
        charts=charts,
        tables=table,
        improvements=_improvements,
        resamples=RESAMPLES,
    )
