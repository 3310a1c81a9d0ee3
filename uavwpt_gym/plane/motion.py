"""Moving and charging in the plane. `core.step.Motion` says what each function is for."""

from cmath import rect
from math import isnan, pi, sqrt

from uavwpt_gym.core.radio import distance_to_line, mean_harvest
from uavwpt_gym.core.state import ALL, Nodes, Uav, is_fixed

MOVES = {
    "hover": 0j,
    "east": 1 + 0j,
    "north-east": rect(1, pi / 4),
    "north": 1j,
    "north-west": rect(1, 3 * pi / 4),
    "west": -1 + 0j,
    "south-west": rect(1, 5 * pi / 4),
    "south": -1j,
    "south-east": rect(1, 7 * pi / 4),
}


def widen(low: complex, high: complex, point: complex) -> tuple[complex, complex]:
    x, y = point.real, point.imag
    return complex(min(low.real, x), min(low.imag, y)), complex(max(high.real, x), max(high.imag, y))


def launch_point(uav: Uav[complex], action: complex) -> complex:
    size = uav.launch_high - uav.launch_low
    share = clip(0.5 * (action + (1 + 1j)), 1 + 1j)
    point = uav.launch_low + complex(share.real * size.real, share.imag * size.imag)
    if not isnan(uav.end.real):
        point = uav.end + _shorten(point - uav.end, uav.stride * uav.steps)
    return clip(point, uav.corner)


def destination(uav: Uav[complex], velocity: complex) -> complex:
    target = clip(uav.position + _shorten(velocity, 1.0) * uav.stride, uav.corner)
    reach = uav.stride * (uav.steps_left - 1)
    if is_fixed(uav.end) and abs(target - uav.end) > reach:
        target = clip(_within_reach(uav, target, reach), uav.corner)
    return target


def steer(uav: Uav[complex], target: complex) -> complex:
    if not uav.launching:
        return _shorten((target - uav.position) / uav.stride, 1.0)
    size = uav.launch_high - uav.launch_low
    place = clip(target - uav.launch_low, size)
    x = 2 * place.real / size.real - 1 if size.real > 0 else 0.0
    y = 2 * place.imag / size.imag - 1 if size.imag > 0 else 0.0
    return complex(x, y)


def clip(point: complex, corner: complex) -> complex:
    """The nearest point of the box from 0 to `corner`. It is no further than before from any point in the box."""
    x, y = point.real, point.imag
    if 0 <= x <= corner.real and 0 <= y <= corner.imag:
        return point
    return complex(min(max(x, 0.0), corner.real), min(max(y, 0.0), corner.imag))


def _shorten(vector: complex, length: float) -> complex:
    if max(abs(vector.real), abs(vector.imag)) > 1e300:  # its length would overflow
        vector *= 0.5
    size = abs(vector)
    return vector * (length / size) if size > length else vector


def _within_reach(uav: Uav[complex], target: complex, reach: float) -> complex:
    """The nearest point to `target` that is within a stride of the UAV, and within `reach` of its end."""
    position = uav.position
    end = uav.end
    stride = uav.stride
    nearest = end + _shorten(target - end, reach)
    distance = abs(position - end)
    if reach == 0.0 or abs(nearest - position) <= stride or distance == 0.0:
        return nearest
    # It is where the two circles cross, on the target's side. These forms do not cancel where they barely touch.
    heading = (end - position) / distance
    overlap = max(stride + reach - distance, 0.0)
    short = min(overlap * (2 * reach - overlap) / (2 * distance), 2 * stride)  # of a stride, along the heading
    aside = sqrt(max(short * (2 * stride - short), 0.0))
    side = 1.0 if ((target - position) / heading).imag >= 0 else -1.0
    return position + heading * complex(stride - short, side * aside)


def charge(nodes: Nodes[complex], origin: complex, target: complex, seconds: float, served: int = ALL) -> None:
    """A straight segment is the line's problem, with each node's distance from its line as the offset."""
    points = nodes.points
    heights = nodes.heights
    energy = nodes.energy
    curve = nodes.curve
    gain = nodes.gain
    length = abs(target - origin)
    turn = (target - origin).conjugate() / length if length > 0.0 else 1 + 0j
    first, stop = (0, len(points)) if served == ALL else (served, served + 1)
    for k in range(first, stop):
        away = (origin - points[k]) * turn
        height = distance_to_line(heights[k], away.imag)
        energy[k] += seconds * mean_harvest(away.real, away.real + length, height, gain, curve)
