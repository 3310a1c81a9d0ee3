"""A table of a function, with as few rows as a stated error allows."""

from collections.abc import Callable
from itertools import pairwise

_NARROWEST = 1e-9  # relative width of the step that stands for a jump
MOST_ADDED_ROWS = 50_000
_PROBES = (0.5, 0.2, 0.8)

Interpolation = Callable[[float, float, float, float, float], float]  # x, x0, x1, y0, y1 → y


class TooRough(ValueError):
    """No table of the allowed size is within the tolerance."""


def tabulate(
    function: Callable[[float], float],
    first_places: list[float],
    interpolate: Interpolation,
    tolerance: Callable[[float, float], float],
) -> list[tuple[float, float]]:
    """Rows (x, y) at the first places, which are positive and rise, and between them where interpolation errs.

    `tolerance` gives the error that is allowed at x, where the function has the value y.
    """
    known = [(x, function(x)) for x in first_places]
    rows = known[:1]
    pending = list(pairwise(known))[::-1]
    while pending:
        left, right = pending.pop()
        (x0, y0), (x1, y1) = left, right
        probes = [(x, function(x)) for x in (x0 * (x1 / x0) ** share for share in _PROBES)]
        fits = all(abs(interpolate(x, x0, x1, y0, y1) - y) <= tolerance(x, y) for x, y in probes)
        if fits or x1 <= x0 * (1 + _NARROWEST):
            rows.append(right)
        else:
            pending += [(probes[0], right), (left, probes[0])]
        if len(rows) > len(known) + MOST_ADDED_ROWS:
            raise TooRough(f"the channel is too rough for a table of {MOST_ADDED_ROWS:,} rows; give a smoother one")
    return rows
