"""What a reader looks at first: each suite's best planner and agent, and the user's own methods beside them."""

from collections.abc import Iterable
from typing import NamedTuple

from uavwpt_agents.policies import shipped
from uavwpt_agents.policies.built_in import BUILT_IN
from uavwpt_agents.results import Entry, Evaluation, table
from uavwpt_agents.results.entry import ships
from uavwpt_agents.results.evaluation import hidden_in, origin_of
from uavwpt_gym.fleet import as_fleet
from uavwpt_gym.suites import SUITES
from uavwpt_gym.support.text import one_line

_PLANNERS = BUILT_IN.keys() - {"random", "neediest", "expert", "oracle"}
NONE = "–"


class Highlights(NamedTuple):
    planner: Entry | None  # the best that is built in, apart from the oracle
    model_free: Entry | None  # the best such agent that ships
    own: list[Entry]  # the best first


def _shipped_as(entry: Entry) -> str | None:
    """The name under which it comes with the package."""
    name = entry.name.removesuffix(" (built in)")
    return name if ships(entry.sources[0]) and name in (*shipped.NAMES, *BUILT_IN) else None


def is_own(entry: Entry) -> bool:
    return _shipped_as(entry) is None


def highlights(board: Evaluation) -> Highlights:
    ranking = board.ranking
    return Highlights(
        planner=next((entry for entry in ranking if _shipped_as(entry) in _PLANNERS), None),
        model_free=next((entry for entry in ranking if entry.model_free and not is_own(entry)), None),
        own=list(filter(is_own, ranking)),
    )


def summary(boards: Iterable[Evaluation]) -> table.Grid:
    """A row for each suite."""
    rows = []
    named: list[Entry | None] = []
    for board in boards:
        planner, model_free, own = highlights(board)
        best = [planner, model_free, own[0] if own else None]
        rows.append([name_of(board), _about(board), *map(_named_score, best), f"{board.score_gap or 0:.1%}"])
        named += best
    headings = ["suite", "what it tests", "best planner", "best model-free agent", "your best", "score gap"]
    shown = [column for column in zip(headings, *rows, strict=True) if set(column[1:]) != {NONE}]
    headings, *rows = map(list, zip(*shown, strict=True))
    return table.Grid("Mean scores", headings, rows, table.legend(named))


def name_of(board: Evaluation) -> str:
    """Where there is no room for its title."""
    unscored = f", {board.unscored} of {len(board.scenarios)} layouts with no score" if board.unscored else ""
    return one_line(board.suite) + unscored


def _named_score(entry: Entry | None) -> str:
    if entry is None:
        return NONE
    return f"{one_line(entry.name)} {table.mean_cell(entry)}"


def _about(board: Evaluation) -> str:
    if origin_of(board) in SUITES and not board.keywords:
        return SUITES[origin_of(board)].about
    fleet = as_fleet(board.scenarios[0])
    count, num_uavs = len(fleet.scenario.nodes), len(fleet.members)
    parts = [f"{count} node{'s' * (count > 1)} {'on a line' if fleet.scenario.geometry == 'line' else 'in the plane'}"]
    if any(len(as_fleet(other).scenario.nodes) != count for other in board.scenarios):
        parts = [f"{len(board.scenarios)} sites"]
    if num_uavs > 1:
        parts.append(f"{num_uavs} UAVs")
    if board.has_batteries:
        parts.append("batteries")
    return ", ".join(parts + hidden_in(board))
