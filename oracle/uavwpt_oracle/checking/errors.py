"""How a check fails. It fails closed: whatever cannot be computed, or takes too long, is no proof.

Nor is a number outside the range in which the margins cover its rounding. docs/proofs.md has the ranges.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from uavwpt_gym.support.types import Array

LEAST_FACTOR, MOST_FACTOR = 1e-60, 1e60  # of lengths, and of the numbers that a proof multiplies together
LEAST_BOUND, MOST_BOUND = 1e-200, 1e200  # of energies and powers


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


def read_numbers(name: str, given: ArrayLike, low: float = -MOST_FACTOR, high: float = MOST_FACTOR) -> Array:
    array = np.array(given, dtype=np.float64)
    in_range = array.ndim == 1 and ((low <= array) & (array <= high)).all()
    require(in_range, f"{name} must be a list of finite numbers from {low:g} to {high:g}")
    return array


def read_number(name: str, given: float, low: float, high: float) -> np.float64:
    number = np.float64(float(given))
    require(low <= number <= high, f"{name} must be a finite number from {low:g} to {high:g}")
    return number


def read_bound(given: float) -> float:
    """One that is too small counts as 0, which is the stronger claim."""
    bound = float(read_number("upper_bound", given, 0.0, MOST_BOUND))
    return bound if bound >= LEAST_BOUND else 0.0


def read_factors(name: str, given: ArrayLike, low: float = -MOST_FACTOR) -> Array:
    """Those that are too small count as 0. What is then checked is another proof, and as good a one if it holds."""
    array = read_numbers(name, given, low)
    return np.where(np.abs(array) < LEAST_FACTOR, 0.0, array)


def read_multipliers(name: str, given: ArrayLike, count: int) -> Array:
    multipliers = read_factors(name, given, low=0.0)
    on_simplex = len(multipliers) == count and abs(multipliers.sum() - 1) < 1e-9
    require(on_simplex, f"{name} must be {count} non-negative numbers that sum to 1")
    return np.asarray(multipliers / multipliers.sum())
