"""Printing. Users' names and messages are never read as markup or terminal codes."""

import sys
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from uavwpt_gym.support.text import one_line

TASK, POLICIES, LEARNING, RUN = "Task", "Policies", "Learning", "Running and output"  # the panels of --help


def say(text: str) -> None:
    print(one_line(text))


def complain(text: str) -> None:
    print(f"uavwpt: {one_line(text)}", file=sys.stderr)


def show_table(title: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """The first column is text, and the others are numbers."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    table.add_column(headings[0], overflow="fold")
    for heading in headings[1:]:
        table.add_column(heading, justify="right", no_wrap=True)
    for row in rows:
        table.add_row(*(Text(one_line(cell)) for cell in row))
    console = Console(width=None if sys.stdout.isatty() else 200)
    console.print(Text(one_line(title), "bold"), table, "", sep="\n")
