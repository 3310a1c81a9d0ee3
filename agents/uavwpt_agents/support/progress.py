"""Showing progress."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

from rich.console import Console
from rich.live import Live
from rich.progress import MofNCompleteColumn, Progress
from rich.text import Text


class Bar:
    def __init__(self, progress: Progress, label: str, total: int) -> None:
        self._progress = progress
        self._task = progress.add_task(label, total=total)
        self.live = progress.console.is_terminal  # otherwise it is drawn only once, at the end

    def advance(self, count: int) -> None:
        self._progress.advance(self._task, count)

    def reach(self, count: int, label: str) -> None:
        self._progress.update(self._task, completed=count, description=label)


@contextmanager
def progress_bar(label: str, total: int, shown: bool = True) -> Iterator[Bar]:
    """A bar on standard error, with the time left."""
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=Console(stderr=True), disable=not shown, redirect_stdout=False) as progress:
        yield Bar(progress, label, total)


@contextmanager
def gap_display(floor: float, describe: Callable[[float], str]) -> Iterator[Callable[[float, float], None]]:
    """Shows a long search's value and bound: in place on a terminal, and else as a line whenever the gap has halved.

    `floor` is the objective before the flight, and `describe` puts a value into words.
    """
    console = Console(stderr=True)
    began = time.monotonic()
    shown = [math.inf]
    live = Live(Text(), console=console, transient=True, auto_refresh=False) if console.is_terminal else None

    def show(value: float, bound: float) -> None:
        gap = (bound - value) / (value - floor) if value > floor else math.inf
        seconds = time.monotonic() - began
        line = f"uavwpt: after {seconds:.0f} s, the best flight {describe(value)}; proven gap {gap:.3%}"
        if live is not None:
            live.update(Text(line), refresh=True)
        elif seconds > 1 and gap < shown[0] / 2:
            shown[0] = gap
            print(line, file=sys.stderr)

    with live or nullcontext():
        yield show
