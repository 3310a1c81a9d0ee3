"""When a long search must stop, and how it reports meanwhile."""

import time
from collections.abc import Callable, Iterable
from math import inf

import numpy as np

SECOND = 1e9  # units of work, which are roughly nanoseconds of one core
DEFAULT_WORK = 90 * SECOND  # about a minute on two cores

Progress = Callable[[float, float], None]  # is told the best value and the bound so far


def with_a_bar(rounds: range, description: str) -> Iterable[int]:
    from rich.console import Console  # late, since few jobs show one
    from rich.progress import track

    return track(rounds, description, console=Console(stderr=True))


class Limit:
    """A time on the clock, or a count of work. What only the count cuts short is the same on any machine."""

    def __init__(self, seconds: float = inf, work: float = inf) -> None:
        self.deadline = time.monotonic() + seconds
        self.allowance = work
        self.spent = 0.0
        self.stop = np.zeros(1, np.int32)  # compiled code in other threads watches this flag
        self._parent: Limit | None = None

    @classmethod
    def of(cls, time_limit: float | None) -> "Limit":
        """For a user's `time_limit`."""
        return cls(work=DEFAULT_WORK) if time_limit is None else cls(seconds=time_limit)

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)

    @property
    def time_limit(self) -> float | None:
        """The inverse of `of`."""
        return None if self.deadline == inf else self.seconds_left

    @property
    def overdue(self) -> float:
        return time.monotonic() - self.deadline

    @property
    def work_left(self) -> float:
        """The time that is left counts as work too."""
        return max(min(self.allowance - self.spent, self.seconds_left * SECOND), 0.0)

    @property
    def reached(self) -> bool:
        return self.work_left == 0 or bool(self.stop[0])

    def spend(self, work: float) -> None:
        self.spent += work
        if self._parent is not None:
            self._parent.spend(work)

    def share(self, fraction: float) -> "Limit":
        """The limit of a stage that may use this much of what is left."""
        if fraction <= 0:  # 0 × inf is NaN, which no count ever reaches
            return self._part(0.0, 0.0)
        return self._part(fraction * self.seconds_left, fraction * (self.allowance - self.spent))

    def leaving(self, work: float) -> "Limit":
        """The limit of a stage after which this much must still be done."""
        return self._part(self.seconds_left - work / SECOND, self.allowance - self.spent - work)

    def at_least(self, work: float) -> "Limit":
        """The limit of a stage that may do this much, even if less is left."""
        return self if self.work_left >= work else self._part(inf, work)

    def at_most(self, work: float) -> "Limit":
        return self._part(self.seconds_left, min(work, self.allowance - self.spent))

    def _part(self, seconds: float, work: float) -> "Limit":
        """What a part spends, the whole spends too."""
        part = Limit(seconds, work)
        part._parent = self
        return part

    def for_a_thread(self) -> "Limit":
        """It keeps its own count, so that no result depends on how threads take turns. Add that to this one after."""
        part = Limit(self.seconds_left)
        part.stop = self.stop
        return part
