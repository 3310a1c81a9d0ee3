"""Summaries of scores that are laid out as training seeds × layouts. They leave out a layout with no score."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats

from uavwpt_gym.support.types import Array, Indices

RESAMPLES = 2_000
_TAIL = 0.025
_SEED = 0
_TIE = 1e-6  # scores this close differ only by the solvers' tolerances


class Estimate(NamedTuple):
    """A statistic and its 95% interval. From a single score, the interval is all of [0, 1]. From none, all is NaN."""

    value: float
    low: float
    high: float


_UNKNOWN = Estimate(np.nan, np.nan, np.nan)


class _Spread(NamedTuple):
    standard_error: float
    confidence_interval: tuple[float, float]


def scored(table: Array) -> Array:
    """Without the layouts that have no score."""
    return table[..., ~np.isnan(table).reshape(-1, table.shape[-1]).any(axis=0)]


def plain_mean(scores: Array) -> float:
    """With no interval, which takes long."""
    scores = scored(scores)
    return float(scores.mean()) if scores.size else np.nan


def mean(scores: Array) -> Estimate:
    return _estimate(scores, lambda flat: flat.mean(axis=-1))


def interquartile_mean(scores: Array) -> Estimate:
    return _estimate(scores, lambda flat: stats.trim_mean(flat, 0.25, axis=-1))


def probability_of_improvement(scores: Array, others: Array) -> Estimate:
    """The chance that a random seed beats one of the other method on the same layout. A tie counts half."""
    lead = scored(scores[:, None] - others[None])
    if not lead.size:
        return _UNKNOWN
    value, low, high = mean(np.where(np.abs(lead) <= _TIE, 0.5, lead > 0))
    # Resampling finds no spread where one side always wins, so the interval also holds Clopper and Pearson's.
    wins = value * lead.shape[-1]
    losses = (1 - value) * lead.shape[-1]
    exact_low = stats.beta.ppf(_TAIL, wins, losses + 1) if wins > 0 else 0.0
    exact_high = stats.beta.ppf(1 - _TAIL, wins + 1, losses) if losses > 0 else 1.0
    return Estimate(value, min(low, float(exact_low)), max(high, float(exact_high)))


def mean_difference(scores: Array, others: Array) -> Estimate:
    """The mean lead on the same layout. Its interval lies within [-1, 1]."""
    leads = scores[:, None] - others[None]
    return Estimate(*(2 * end - 1 for end in mean((1 + leads) / 2)))


def performance_profile(scores: Array, thresholds: Array) -> Array:
    """The fraction of episodes that score at least each threshold."""
    rising = np.sort(scored(scores), axis=None)
    return np.asarray(1 - np.searchsorted(rising, thresholds) / (rising.size or np.nan))


def _bootstrap(table: Array, statistic: Callable[[Array], Array], axes: list[int]) -> _Spread:
    """Resample along each of the given axes independently: whole seeds, and whole layouts."""

    def of_resample(*picks: Array, axis: int) -> Array:
        index: list[Indices] = list(np.ix_(*map(range, table.shape)))
        for dimension, pick in zip(axes, picks, strict=True):
            index[dimension] = pick.astype(int).reshape(pick.shape[:-1] + index[dimension].shape)
        return statistic(table[tuple(index)].reshape(*picks[0].shape[:-1], -1))

    samples = [np.arange(table.shape[dimension]) for dimension in axes]
    batch = max(2_000_000 // table.size, 1)
    found = stats.bootstrap(samples, of_resample, n_resamples=RESAMPLES, batch=batch, method="percentile", rng=_SEED)
    return _Spread(found.standard_error, found.confidence_interval)


def _estimate(table: Array, statistic: Callable[[Array], Array]) -> Estimate:
    """A percentile bootstrap interval, widened for small samples.

    With n seeds, the bootstrap finds only (n - 1)/n of the seeds' variance and treats it as known: a plain 95%
    interval from three seeds covers about 80%. So each axis's variance is scaled back up and gets its own
    Student quantile, as in Banerjee's interval. Pooling the degrees of freedom instead covers only about 92%.
    """
    table = scored(table)
    if not table.size:
        return _UNKNOWN
    value = float(statistic(table.ravel()))
    axes = [dimension for dimension, size in enumerate(table.shape) if size > 1]
    if not axes:
        return Estimate(value, 0.0, 1.0)
    whole = _bootstrap(table, statistic, axes)
    parts = [whole] if len(axes) == 1 else [_bootstrap(table, statistic, [dimension]) for dimension in axes]
    freedom = np.array([table.shape[dimension] - 1 for dimension in axes])
    variances = np.array([part.standard_error**2 for part in parts]) * (freedom + 1) / freedom
    factor = 1.0
    if min(variances.sum(), whole.standard_error**2) > 1e-30:
        reach = np.sqrt(stats.t.ppf(1 - _TAIL, freedom) ** 2 @ variances)
        factor = reach / (stats.norm.ppf(1 - _TAIL) * whole.standard_error)
    low, high = (value + factor * (end - value) for end in whole.confidence_interval)
    return Estimate(value, float(max(min(low, value), 0.0)), float(min(max(high, value), 1.0)))
