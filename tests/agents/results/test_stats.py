import numpy as np
import pytest

from uavwpt_agents.results import stats


def test_point_estimates():
    scores = np.array([[0.0, 0.2, 0.4, 1.0], [0.1, 0.3, 0.8, 0.9]])
    assert stats.mean(scores).value == pytest.approx(3.7 / 8)
    assert stats.interquartile_mean(scores).value == pytest.approx(1.7 / 4)
    assert stats.performance_profile(scores, np.array([0, 0.4, 1])).tolist() == [1, 0.5, 0.125]
    assert stats.probability_of_improvement(scores, np.array([[0.0, 0.25, 0.3, 1.0]])).value == 5 / 8
    assert stats.mean(scores) == stats.mean(scores)


def test_degenerate_samples():
    assert stats.mean(np.array([[0.4]])) == (0.4, 0, 1)
    assert stats.mean(np.full((2, 5), 0.5)) == (0.5, 0.5, 0.5)


@pytest.mark.slow
@pytest.mark.parametrize("statistic", [stats.mean, stats.interquartile_mean])
@pytest.mark.parametrize(("seeds", "seed_spread"), [(1, 0.0), (3, 0.03), (5, 0.01)])
def test_intervals_cover_the_truth_about_95_percent_of_the_time(statistic, seeds, seed_spread, monkeypatch):
    monkeypatch.setattr(stats, "RESAMPLES", 300)
    rng, layouts, trials = np.random.default_rng(0), 60, 400

    def simulate(runs, count):
        hardness = rng.gamma(3, 0.03, (1, count))  # skewed, as real scores are
        return 0.8 - hardness + rng.normal(0, seed_spread, (runs, 1)) + rng.normal(0, 0.02, (runs, count))

    population = np.sort(0.8 - rng.gamma(3, 0.03, 10**6) + rng.normal(0, np.hypot(seed_spread, 0.02), 10**6))
    truth = population.mean() if statistic is stats.mean else population[250_000:750_000].mean()
    intervals = [statistic(simulate(seeds, layouts)) for _ in range(trials)]
    assert 0.93 <= np.mean([low <= truth <= high for _, low, high in intervals]) <= 0.99


@pytest.mark.parametrize(("layouts", "low"), [(2, 0.158), (10, 0.692), (200, 0.982)])
def test_a_clean_sweep_gets_the_interval_of_clopper_and_pearson(layouts, low):
    wins, losses = np.ones((1, layouts)), np.zeros((1, layouts))
    assert stats.probability_of_improvement(wins, losses) == pytest.approx((1, low, 1), abs=1e-3)
    assert stats.probability_of_improvement(losses, wins) == pytest.approx((0, 0, 1 - low), abs=1e-3)


def test_a_paired_lead_ignores_how_hard_each_layout_is():
    hardness = np.random.default_rng(0).uniform(0.2, 0.8, (1, 50))
    assert stats.mean_difference(hardness, hardness + 0.01) == pytest.approx((-0.01,) * 3)
