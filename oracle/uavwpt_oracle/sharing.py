"""Shares the time to spare among hover points, so that the worst-off node gets the most.

`gains` has a row for each node and a column for each point: what the node gets if a UAV spends all its spare time
there. `base` is what the node gets anyway. Both are in joules over weight.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uavwpt_gym.support.types import Array
from uavwpt_oracle.limit import Limit

_RESTART = 100  # steps
_STRIDE = 0.95  # of the longest that is stable
_SPARSE = 0.05  # the share of gains that are not 0, below which a sparse table is quicker
_STEP_WORK = 1.5e5  # beside reading the table


class Sharing(NamedTuple):
    value: float
    shares: Array  # each UAV's sum to 1
    multipliers: Array  # λ


def share_exactly(gains: Array, base: Array, sizes: Sequence[int]) -> Sharing:
    """By the linear program. The UAVs have `sizes` points each, and at most one for each node and UAV is used."""
    from scipy.optimize import linprog  # late, so that those who plan small sites need not wait for it

    owners = np.repeat(np.arange(len(sizes)), sizes)
    means = base + len(sizes) * gains.mean(axis=1)
    unit = means.min() or means.max() or 1.0
    result = linprog(
        np.r_[np.zeros(len(owners)), -1.0],
        A_ub=np.c_[-gains / unit, np.ones(len(base))],
        b_ub=base / unit,
        A_eq=np.c_[owners == np.arange(len(sizes))[:, None], np.zeros(len(sizes))],
        b_eq=np.ones(len(sizes)),
        method="highs-ds",
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    if not result.success:
        raise ValueError(f"the time-sharing LP failed, as the nodes' powers differ too widely: {result.message}")
    shares = np.maximum(result.x[:-1], 0)
    shares /= np.bincount(owners, shares)[owners]
    multipliers = np.maximum(-result.ineqlin.marginals, 0)
    return Sharing(float((base + gains @ shares).min()), shares, multipliers / multipliers.sum())


def share_roughly(
    gains: Array, base: Array, first: Sharing, steps: int, rtol: float, limit: Limit
) -> tuple[Sharing, Sharing]:
    """For one UAV and any number of nodes. Returns the best step, and the last one, from which it can go on.

    It is Chambolle and Pock's primal-dual method with diagonal strides, in Lu and Yang's restarted Halpern form.
    """
    from scipy.sparse import csr_array

    unit = float(gains.max()) or 1.0
    dense = np.asarray(gains / unit, np.float32)  # half the memory to read, in half the time
    dense[dense < 1e-20] = 0.0  # products that underflow are slow
    nonzero = np.count_nonzero(dense)
    is_sparse = nonzero < _SPARSE * dense.size
    table, transposed = (csr_array(dense), csr_array(dense.T)) if is_sparse else (dense, dense.T)
    step_work = _STEP_WORK + (4 * nonzero if is_sparse else dense.size / 3)
    base = base / unit
    # Each row is measured against its own sum, so that a node's weight does not matter.
    row_sums = np.maximum(dense.sum(axis=1, dtype=float), 1e-12)
    row_scales = 1 / row_sums / (1 / row_sums).sum() * len(first.shares)
    multiplier_strides = _STRIDE * row_scales / row_sums
    share_strides = _STRIDE / np.maximum(row_scales.astype(np.float32) @ dense, 1e-12)

    def play(shares: Array, multipliers: Array) -> _Play:
        energies = base + table @ shares.astype(np.float32)
        return _Play(shares, multipliers, energies, multipliers @ base + transposed @ multipliers.astype(np.float32))

    new = now = anchor = best_shares = best_multipliers = play(first.shares, first.multipliers)
    for step in range(steps):
        if limit.reached or best_multipliers.worths.max() <= best_shares.energies.min() * (1 + rtol):
            break
        limit.spend(step_work)
        shares = _onto_simplex(now.shares + share_strides * now.worths, share_strides)
        energies = base + table @ shares.astype(np.float32)
        pushed = now.multipliers - multiplier_strides * (2 * energies - now.energies)
        multipliers = _onto_simplex(pushed, multiplier_strides)
        new = _Play(shares, multipliers, energies, multipliers @ base + transposed @ multipliers.astype(np.float32))
        best_shares = max(best_shares, new, key=lambda one: one.energies.min())
        best_multipliers = min(best_multipliers, new, key=lambda one: one.worths.max())
        pull = 1 / (step % _RESTART + 2)
        now = _Play(*((1 - pull) * (2 * b - a) + pull * c for a, b, c in zip(now, new, anchor, strict=True)))
        if (step + 1) % _RESTART == 0:
            now = anchor = new
    best = Sharing(unit * float(best_shares.energies.min()), best_shares.shares, best_multipliers.multipliers)
    return best, Sharing(unit * float(new.energies.min()), new.shares, new.multipliers)


class _Play(NamedTuple):
    """A choice of shares and of multipliers, and what follows from each."""

    shares: Array
    multipliers: Array
    energies: Array  # of each node
    worths: Array  # of each point


def _onto_simplex(values: Array, strides: Array) -> Array:
    """Lower all values in step with their strides, until the positive ones sum to 1."""
    heights = values / strides
    heights = heights - heights.max()
    order = np.argsort(-heights)
    levels = (np.cumsum((heights * strides)[order]) - 1) / np.cumsum(strides[order])
    lowered = np.maximum(heights - levels.max(), 0) * strides
    return np.asarray(lowered / lowered.sum())


def evenly(gains: Array) -> Sharing:
    """A first guess."""
    nodes, points = gains.shape
    return Sharing(0.0, np.full(points, 1 / points), np.full(nodes, 1 / nodes))
