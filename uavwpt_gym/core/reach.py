"""When a route is within reach: when it is no longer than VT, to a tolerance for rounded input.

Each tolerance is wider than the one before it, by far more than rounding. So the search finds a flight for every
scenario, and the checker never takes for impossible what a scenario or the search allows.
"""

SCENARIO_TOLERANCE = 2e-12  # stored scenarios can be short by 1e-12, and rounding must not refuse those
SEARCH_TOLERANCE = 4e-12
CHECKER_TOLERANCE = 1e-11


def spare_length(length: float, speed: float, duration: float, tolerance: float) -> float:
    """The metres that are left after a route of this length. The route is within reach unless they are negative."""
    return speed * duration * (1.0 + tolerance) - length
