"""How a check fails."""

from typing import Any


class VerificationError(ValueError):
    """A solution does not prove what it claims.

    Examples:
        >>> verify(Scenario([0]), solve(Scenario([0])))
        Traceback (most recent call last):
        uavwpt_oracle.checking.errors.VerificationError: the solution has no certificate; ...
    """


def require(holds: Any, complaint: str) -> None:
    if not holds:
        raise VerificationError(complaint)
