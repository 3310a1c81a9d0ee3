"""Moves and observations in the plane. `geometry.Geometry` says what each name is for."""

from cmath import rect
from math import isnan, pi, sqrt

from uavwpt_gym.model.physics import distance_to_line, harvest, mean_harvest, received_power
from uavwpt_gym.model.rules import ENERGY_UNIT, LEAD_UNIT, POWER_UNIT, Task, squash
from uavwpt_gym.support.types import Floats, MutableFloats

GLOBAL_FEATURES = 11
NODE_FEATURES = 8
_HEADINGS = ("east", "north-east", "north", "north-west", "west", "south-west", "south", "south-east")
MOVES = {"hover": 0j} | {name: rect(1, i * pi / 4) if i % 2 else 1j ** (i // 2) for i, name in enumerate(_HEADINGS)}


def corners(low: complex, high: complex, point: complex) -> tuple[complex, complex]:
    x, y = point.real, point.imag
    return complex(min(low.real, x), min(low.imag, y)), complex(max(high.real, x), max(high.imag, y))


def launch_point(task: Task, action: complex) -> complex:
    low, high = _node_corners(task)
    share = _clip(0.5 * (action + (1 + 1j)), 1 + 1j)
    point = low + complex(share.real * (high - low).real, share.imag * (high - low).imag)
    if not isnan(task.end.real):
        point = task.end + _shorten(point - task.end, task.stride * task.steps)
    return _clip(point, task.span)


def destination(task: Task, position: complex, action: complex, steps_left: int) -> complex:
    target = _clip(position + _shorten(action, 1.0) * task.stride, task.span)
    reach = task.stride * (steps_left - 1)
    if abs(target - task.end) > reach:  # never, when the end is free
        target = _clip(_within_reach(task, position, target, reach), task.span)
    return target


def steer(task: Task, position: complex, launching: bool, target: complex) -> complex:
    if not launching:
        return _shorten((target - position) / task.stride, 1.0)
    low, high = _node_corners(task)
    size, place = high - low, _clip(target - low, high - low)
    x = 2 * place.real / size.real - 1 if size.real > 0 else 0.0
    return complex(x, 2 * place.imag / size.imag - 1 if size.imag > 0 else 0.0)


def _node_corners(task: Task) -> tuple[complex, complex]:
    low = high = task.nodes[0]
    for k in range(len(task.nodes)):
        low, high = corners(low, high, task.nodes[k])
    return low, high


def _clip(point: complex, corner: complex) -> complex:
    """The nearest point of the box from 0 to `corner`. It is no further than before from any point in the box."""
    x, y = point.real, point.imag
    return (
        point
        if 0 <= x <= corner.real and 0 <= y <= corner.imag
        else complex(min(max(x, 0.0), corner.real), min(max(y, 0.0), corner.imag))
    )


def _shorten(vector: complex, length: float) -> complex:
    if max(abs(vector.real), abs(vector.imag)) > 1e300:  # its length would overflow
        vector *= 0.5
    size = abs(vector)
    return vector * (length / size) if size > length else vector


def _within_reach(task: Task, position: complex, target: complex, reach: float) -> complex:
    """The nearest point to `target` that is within a stride of the position, and within `reach` of the end."""
    nearest: complex = task.end + _shorten(target - task.end, reach)
    distance = abs(position - task.end)
    if reach == 0.0 or abs(nearest - position) <= task.stride or distance == 0.0:
        return nearest
    # It is where the two circles cross, on the target's side. These forms do not cancel where they barely touch.
    heading, overlap = (task.end - position) / distance, max(task.stride + reach - distance, 0.0)
    short = min(overlap * (2 * reach - overlap) / (2 * distance), 2 * task.stride)  # of a stride, along the heading
    aside = sqrt(max(short * (2 * task.stride - short), 0.0))
    side = 1.0 if ((target - position) / heading).imag >= 0 else -1.0
    crossing: complex = position + heading * complex(task.stride - short, side * aside)
    return crossing


def charge(
    energy: MutableFloats,
    origin: complex,
    target: complex,
    seconds: float,
    nodes: Floats,
    heights: Floats,
    gain: float,
    curve: Floats,
) -> None:
    """A straight segment is the line's problem, with each node's distance from its line as the offset."""
    length = abs(target - origin)
    turn = (target - origin).conjugate() / length if length > 0.0 else 1 + 0j
    for k in range(len(nodes)):
        away = (origin - nodes[k]) * turn
        height = distance_to_line(heights[k], away.imag)
        energy[k] += seconds * mean_harvest(away.real, away.real + length, height, gain, curve)


def observe(
    task: Task,
    scale: float,
    position: complex,
    steps_left: int,
    launching: bool,
    energy: Floats,
    worst: float,
    out: MutableFloats,
) -> None:
    nodes, _, weights, peaks, curve, gain, altitude, stride, dt, steps, span, end = task
    length = 0.5 * stride * steps  # VT/2
    pinned = not isnan(end.real)
    home = end - position if pinned else 0j
    out[0] = steps_left / steps
    out[1] = 1.0 if launching else 0.0
    out[2], out[3] = squash(-position.real, length), squash(-position.imag, length)
    out[4], out[5] = squash(span.real - position.real, length), squash(span.imag - position.imag, length)
    out[6] = 1.0 if pinned else 0.0
    out[7], out[8] = squash(home.real, length), squash(home.imag, length)
    out[9] = squash(altitude, length)
    power_unit, energy_unit, lead_unit = POWER_UNIT * scale / (dt * steps), ENERGY_UNIT * scale, LEAD_UNIT * scale
    out[10] = squash(worst, energy_unit)
    i = GLOBAL_FEATURES
    for k in range(len(nodes)):
        away, weight = nodes[k] - position, weights[k]
        x, y = away.real, away.imag
        distance = sqrt(x * x + y * y)
        slant, share = distance_to_line(altitude, distance), energy[k] / weight
        out[i], out[i + 1] = squash(x, length), squash(y, length)
        out[i + 2], out[i + 3] = x / slant, y / slant
        out[i + 4] = squash(harvest(received_power(distance, altitude, gain), curve) / weight, power_unit)
        out[i + 5] = squash(share, energy_unit)
        out[i + 6] = squash(share - worst, lead_unit)
        out[i + 7] = peaks[k]
        i += NODE_FEATURES
