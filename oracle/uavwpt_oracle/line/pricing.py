"""The maximum of F(x) = Σ λ_k Q_k(x): a proven ceiling, and the peaks that make new hover points.

The range is bisected into cells, and each cell gets a ceiling that holds between its two samples.
docs/line-bound.md derives the ceilings.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from uavwpt_gym.core.jit import kernel, summing_kernel
from uavwpt_gym.core.radio import LINEAR, harvest, received_power
from uavwpt_gym.support.types import Array
from uavwpt_oracle.harvesters import line_above
from uavwpt_oracle.problem import Problem

_DEPTH = 64  # of bisection; more halvings than a double has digits
_NODE, _HEIGHT, _COEFFICIENT = range(3)  # the rows of `Pricer.terms`, which are contiguous so that sums vectorise
_X, _F, _BEND = range(3)  # the columns of `Pricer.stack`
_ROUGH = 0.3  # a peak's excess over the level is found to within this fraction


class Pricer(NamedTuple):
    terms: Array  # a column for each node with λ_k > 0
    stack: Array  # the right ends of the cells still to do: x, F(x), and a limit on -F'' to their left
    outputs: Array  # each term's harvested watts at those ends; the last row is for the left end
    peaks: Array


def make_pricer(num_nodes: int) -> Pricer:
    return Pricer(
        np.empty((3, num_nodes)),
        np.empty((_DEPTH, 3)),
        np.empty((_DEPTH + 1, num_nodes)),
        np.empty(2 * num_nodes + 8),
    )


@kernel
def bend_from(distance: float, height: float, gain: float) -> float:
    """The most that -Q'' reaches at this distance from the node or further."""
    square = distance * distance + height * height
    return gain * max(2.0 * height * height - 6.0 * distance * distance, 0.0) / (square * square * square)


@kernel
def _arch(f0: float, f1: float, bend: float, width: float) -> float:
    """The highest that a function with -f'' ≤ bend can rise between two samples."""
    bulge = 0.5 * bend * width * width
    step = abs(f1 - f0)
    return max(f0, f1) if step >= bulge else 0.5 * (f0 + f1) + 0.25 * (bulge + step * step / bulge)


@summing_kernel
def _linear_sum(terms: Array, count: int, gain: float, x: float) -> float:
    total = 0.0
    for k in range(count):
        total += terms[_COEFFICIENT, k] * received_power(x - terms[_NODE, k], terms[_HEIGHT, k], gain)
    return total


@summing_kernel
def _linear_bend(terms: Array, count: int, gain: float, x0: float, x1: float) -> float:
    total = 0.0
    for k in range(count):
        distance = max(max(x0 - terms[_NODE, k], terms[_NODE, k] - x1), 0.0)
        total += terms[_COEFFICIENT, k] * bend_from(distance, terms[_HEIGHT, k], gain)
    return total


@kernel
def _sample(terms: Array, count: int, gain: float, curve: Array, x: float, outputs: Array) -> float:
    """F(x). With a non-linear harvester it also keeps each term's watts in `outputs`."""
    if curve[0] == LINEAR:
        return harvest(_linear_sum(terms, count, gain, x), curve)
    total = 0.0
    for k in range(count):
        outputs[k] = harvest(received_power(x - terms[_NODE, k], terms[_HEIGHT, k], gain), curve)
        total += terms[_COEFFICIENT, k] * outputs[k]
    return total


@kernel
def _harvester_ceiling(
    terms: Array, count: int, gain: float, curve: Array, x0: float, x1: float, out0: Array, out1: Array
) -> float:
    """Put a rising line above each node's harvester curve, and bound the linear model that results."""
    f0 = f1 = bend = best_of_each = 0.0
    for k in range(count):
        node = terms[_NODE, k]
        height = terms[_HEIGHT, k]
        coefficient = terms[_COEFFICIENT, k]
        p0 = received_power(x0 - node, height, gain)
        p1 = received_power(x1 - node, height, gain)
        distance = max(max(x0 - node, node - x1), 0.0)
        low = min(p0, p1)
        at_low = min(out0[k], out1[k])
        high = max(p0, p1)
        at_high = max(out0[k], out1[k])
        if distance == 0.0:
            high = received_power(0.0, height, gain)
            at_high = harvest(high, curve)
        if at_high == 0.0:
            continue
        base, slope = line_above(curve, low, high, at_low, at_high)
        f0 += coefficient * (base + slope * (p0 - low))
        f1 += coefficient * (base + slope * (p1 - low))
        bend += coefficient * slope * bend_from(distance, height, gain)
        best_of_each += coefficient * at_high
    return min(_arch(f0, f1, bend, x1 - x0), best_of_each)


@kernel
def _vertex(x0: float, f0: float, x1: float, f1: float, x2: float, f2: float) -> float:
    """The top of the parabola through three samples, of which the middle one is the highest."""
    rise = (f1 - f0) / (x1 - x0)
    fall = (f1 - f2) / (x2 - x1)
    return 0.5 * (x0 + x1 + (x2 - x0) * rise / (rise + fall))


@kernel
def price(
    problem: Problem,
    pricer: Pricer,
    duals: Array,
    low: float,
    high: float,
    level: float,
    tolerance: float,
    allowance: float,
) -> tuple[float, int, int]:
    """Search [low, high] for places where F exceeds `level`.

    Returns a proven ceiling on F, the number of places put into `pricer.peaks`, and the work done.
    The ceiling is within `tolerance` of `level`, unless F really is higher or the work exceeds its `allowance`.
    """
    terms, stack, outputs, peaks = pricer
    gain, curve = problem.gain, problem.curve
    count = 0
    for k in range(len(duals)):
        if duals[k] > 0.0:
            terms[_NODE, count], terms[_HEIGHT, count] = problem.nodes[k].point, problem.nodes[k].height
            terms[_COEFFICIENT, count] = duals[k] / problem.nodes[k].weight
            count += 1
    cell_work = (count + 8) * (4 if curve[0] == LINEAR else 100)
    left_outputs = outputs[_DEPTH]
    x0 = low
    f0 = _sample(terms, count, gain, curve, low, left_outputs)
    x_before, f_before = low, -inf
    stack[0, _X], stack[0, _F], stack[0, _BEND] = high, _sample(terms, count, gain, curve, high, outputs[0]), -1.0
    ceiling = f0
    worthwhile = level + 0.1 * tolerance
    found = 0
    cells = 0
    top = 0
    while top >= 0:
        x1 = stack[top, _X]
        f1 = stack[top, _F]
        bend = stack[top, _BEND]
        cells += 1
        if curve[0] == LINEAR:
            if bend < 0.0 or x1 - x0 > 0.25 * problem.altitude:  # a narrow cell keeps its parent's limit
                bend = harvest(_linear_bend(terms, count, gain, x0, x1), curve)
            cell = _arch(f0, f1, bend, x1 - x0)
        else:
            cell = _harvester_ceiling(terms, count, gain, curve, x0, x1, left_outputs, outputs[top])
        seen = max(f0, f1)
        middle = 0.5 * (x0 + x1)
        settled = cell <= level + tolerance or cell - seen <= _ROUGH * (seen - level) or cell <= seen * (1 + 1e-13)
        if not settled and top + 1 < _DEPTH and x0 < middle < x1 and cells * cell_work < allowance:
            stack[top, _BEND] = bend
            top += 1
            stack[top, _X] = middle
            stack[top, _BEND] = bend
            stack[top, _F] = _sample(terms, count, gain, curve, middle, outputs[top])
            continue
        ceiling = max(ceiling, cell)
        if f0 > worthwhile and f0 > f_before and f0 >= f1 and found < len(peaks) - 1:
            peaks[found] = x0
            if x_before < x0:
                x = _vertex(x_before, f_before, x0, f0, x1, f1)
                if _sample(terms, count, gain, curve, x, left_outputs) > f0:
                    peaks[found] = x
            found += 1
        x_before = x0
        f_before = f0
        x0 = x1
        f0 = f1
        if curve[0] != LINEAR:
            for k in range(count):
                left_outputs[k] = outputs[top, k]
        top -= 1
    if f0 > worthwhile and f0 > f_before:
        peaks[found] = x0
        found += 1
    return ceiling, found, cells * cell_work
