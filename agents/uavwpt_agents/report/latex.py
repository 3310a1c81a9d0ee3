"""Tables as LaTeX."""

from collections.abc import Iterable, Iterator, Sequence

from uavwpt_agents.results.table import Grid
from uavwpt_gym.support.text import one_line

_ESCAPES = {
    **{char: "\\" + char for char in "&%$#_{}"},
    **{char: "{" + char + "}" for char in "[]*"},  # after a row's end, these would be taken for its options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "µ": r"$\mu$",
    "–": "--",
    "−": "$-$",
}
_MOST_NOTES = 5
_MOST_ROWS = 36  # that fit on a page. LaTeX does not break a table, so further rows would be lost below its edge


def document(tables: Iterable[tuple[Grid, Sequence[str]]]) -> str:
    """Each table comes with its notes."""
    parts = [_table(part, notes) for grid, notes in tables for part in _pages(grid)]
    return "\n".join([r"% Needs \usepackage{booktabs}", *parts])


def _pages(grid: Grid) -> Iterator[Grid]:
    yield grid._replace(rows=grid.rows[:_MOST_ROWS])
    for first in range(_MOST_ROWS, len(grid.rows), _MOST_ROWS):
        yield Grid(f"{grid.title} (continued)", grid.headings, grid.rows[first : first + _MOST_ROWS])


def _table(grid: Grid, notes: Sequence[str]) -> str:
    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{_escaped(grid.title)}.}}",
        rf"\begin{{tabular}}{{l{'r' * (len(grid.headings) - 1)}}}",
        r"\toprule",
        _row(grid.headings),
        r"\midrule",
        *map(_row, grid.rows),
        r"\bottomrule",
        r"\end{tabular}",
        *(rf"\par{{\small {_escaped(note)}.}}" for note in notes[:_MOST_NOTES]),
        r"\end{table}",
        "",
    ]
    return "\n".join(lines)


def _row(cells: Iterable[str]) -> str:
    return " & ".join(map(_escaped, cells)) + r" \\"


def _escaped(text: str) -> str:
    return "".join(_ESCAPES.get(char, char) for char in one_line(text))
