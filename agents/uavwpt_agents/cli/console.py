"""Printing. Users' names and messages are never read as markup or terminal codes."""

import sys
from collections.abc import Callable, Iterable, Sequence

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from uavwpt_gym.support.text import one_line


def panel(title: str) -> Callable[..., object]:
    """Makes the options of one panel of --help, each from its help and any flag."""
    return lambda text, *flag, **more: typer.Option(*flag, help=text, rich_help_panel=title, **more)


of_task, of_policies, of_learning, of_run = map(panel, ["Task", "Policies", "Learning", "Running and output"])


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
