"""How a check fails. It fails closed: whatever cannot be computed, or takes too long, is no proof."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np


class VerificationError(ValueError):
    """A solution does not prove what it claims.

    Examples:
        >>> verify(Scenario([0]), solve(Scenario([0])))
        Traceback (most recent call last):
        uavwpt_oracle.checking.errors.VerificationError: the solution has no certificate; ...
    """


def require(holds: object, complaint: str) -> None:
    if not holds:
        raise VerificationError(complaint)


@contextmanager
def failing_closed() -> Iterator[None]:
    """Make every overflow and NaN a rejection. NumPy notices them, so a certificate's numbers must be NumPy's."""
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise", under="ignore"):
            yield
    except (ArithmeticError, MemoryError) as error:
        raise VerificationError(f"its numbers cannot be computed with: {error}") from None


@contextmanager
def reading(part: str) -> Iterator[None]:
    try:
        yield
    except VerificationError:
        raise
    except (LookupError, AttributeError, TypeError, ValueError, OverflowError) as error:
        raise VerificationError(f"{part} of the certificate is malformed: {error!r:.200}") from None


class Clock:
    """The time that a check may take."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._deadline = time.monotonic() + seconds

    def check(self, ahead: float = 0.0) -> None:
        """`ahead` is how many seconds are surely still to come."""
        require(
            time.monotonic() + ahead <= self._deadline,
            f"checking it takes more than the limit of {self.seconds:g} s; if you trust its source, raise time_limit",
        )
