"""The progress bar."""

from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress


class Bar:
    def __init__(self, progress: Progress, label: str, total: int) -> None:
        self._progress, self._task = progress, progress.add_task(label, total=total)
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
