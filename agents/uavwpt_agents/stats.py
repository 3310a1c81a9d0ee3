"""Summaries of scores that are laid out as training seeds × layouts."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from uavwpt_gym._types import Array

RESAMPLES = 2_000
_SEED = 0
_TIE = 1e-6  # scores this close differ only by the solvers' tolerances


class Estimate(NamedTuple):
    """A statistic and its 95% interval. From a single score, the interval is all of [0, 1]."""

    value: float
    low: float
    high: float


def mean(scores: Array) -> Estimate:
    return _estimate(scores, lambda flat: flat.mean(axis=-1))


def interquartile_mean(scores: Array) -> Estimate:
    return _estimate(scores, lambda flat: stats.trim_mean(flat, 0.25, axis=-1))


def probability_of_improvement(scores: Array, others: Array) -> Estimate:
    """The chance that a random seed beats one of the other method on the same layout. A tie counts half."""
    lead = scores[:, None] - others[None]
    return mean(np.where(np.abs(lead) <= _TIE, 0.5, lead > 0))


def performance_profile(scores: Array, thresholds: Array) -> Array:
    """The fraction of episodes that score at least each threshold."""
    return np.asarray(1 - np.searchsorted(np.sort(scores, axis=None), thresholds) / scores.size)


def _bootstrap(table: Array, statistic: Callable[[Array], Any], axes: list[int]) -> Any:
    """Resample along each of the given axes independently: whole seeds, and whole layouts."""

    def of_resample(*picks: Any, axis: int) -> Any:
        index: list[Any] = list(np.ix_(*map(range, table.shape)))
        for dimension, pick in zip(axes, picks, strict=True):
            index[dimension] = pick.astype(int).reshape(pick.shape[:-1] + index[dimension].shape)
        return statistic(table[tuple(index)].reshape(*picks[0].shape[:-1], -1))

    samples = [np.arange(table.shape[dimension]) for dimension in axes]
    batch = max(2_000_000 // table.size, 1)
    return stats.bootstrap(samples, of_resample, n_resamples=RESAMPLES, batch=batch, method="percentile", rng=_SEED)


def _estimate(table: Array, statistic: Callable[[Array], Any]) -> Estimate:
    """A percentile bootstrap interval, widened for small samples.

    With n seeds, the bootstrap finds only (n - 1)/n of the seeds' variance and treats it as known: a plain 95%
    interval from three seeds covers about 80%. So each axis's variance is scaled back up, and the normal
    quantile becomes Student's, with the degrees of freedom of Welch and Satterthwaite.
    """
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
        quantile = stats.t.ppf(0.975, variances.sum() ** 2 / (variances**2 / freedom).sum())
        factor = quantile * np.sqrt(variances.sum()) / (stats.norm.ppf(0.975) * whole.standard_error)
    low, high = (value + factor * (end - value) for end in whole.confidence_interval)
    return Estimate(value, float(max(min(low, value), 0.0)), float(min(max(high, value), 1.0)))
