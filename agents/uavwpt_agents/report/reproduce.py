"""The paper's two result figures: mean max-min power against T and against V."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed
from matplotlib.figure import Figure

from uavwpt_agents.frozen import load_layouts
from uavwpt_agents.report.plots import save_figure
from uavwpt_agents.support.folders import writing_into
from uavwpt_agents.support.progress import progress_bar
from uavwpt_gym import Scenario
from uavwpt_gym.support import storage
from uavwpt_gym.support.checks import whole
from uavwpt_gym.support.types import Array
from uavwpt_oracle import solve
from uavwpt_oracle.paper import heuristic_shf, sca, speed_free_bound
from uavwpt_oracle.solver import check_jobs, warm_up

QUICK, FULL = 0.1, 0.01  # d_min (m); SCA's slots last d_min / V
METHODS = {"heuristic SHF": "v:", "SCA": "x--", "optimum": "o-", "speed-free bound": "k-."}


class Sweep(NamedTuple):
    keyword: str  # of Scenario
    label: str
    values: tuple[float, ...]


SWEEPS = (
    Sweep("duration", "charging duration T (s)", (2.5, 5, 10, 20, 40, 80, 160)),
    Sweep("max_speed", "speed limit V (m/s)", (0.125, 0.25, 0.5, 1, 2, 4, 8)),
)


def mean_powers(scenario: Scenario, resolution: float) -> list[float]:
    """The worst node's mean power (mW) under each of METHODS."""
    flights = heuristic_shf(scenario), sca(scenario, resolution / scenario.max_speed)
    joules = [scenario.objective(scenario.energy(flight)) for flight in flights]
    joules += [solve(scenario, rtol=1e-8).value, speed_free_bound(scenario)]
    return [1e3 * energy / scenario.duration for energy in joules]


def reproduce(out: Path, layouts: int = 20, resolution: float = QUICK, jobs: int = -1) -> dict[Sweep, Array]:
    """Write each sweep's figure and CSV. Returns its powers, as values × layouts × methods."""
    everything = load_layouts("paper")
    chosen = everything[: whole("layouts", layouts, 1, len(everything))]
    jobs = check_jobs(jobs)
    out.mkdir(parents=True, exist_ok=True)
    warm_up()
    found = {}
    with writing_into(out), progress_bar("Solving", layouts * sum(len(sweep.values) for sweep in SWEEPS)) as bar:
        for sweep in SWEEPS:
            cases = [scenario.replace(**{sweep.keyword: value}) for value in sweep.values for scenario in chosen]
            rows = []
            for row in Parallel(jobs, return_as="generator")(delayed(mean_powers)(case, resolution) for case in cases):
                rows.append(row)
                bar.advance(1)
            header = [sweep.keyword, "layout", *(f"{method} (mW)" for method in METHODS)]
            table = [[sweep.values[i // layouts], i % layouts, *row] for i, row in enumerate(rows)]
            storage.write_csv(out / f"power-vs-{sweep.keyword}.csv", header, table)
            found[sweep] = np.reshape(rows, (len(sweep.values), layouts, len(METHODS)))
            save_figure(_plot(sweep, found[sweep].mean(axis=1)), out / f"power-vs-{sweep.keyword}.png")
    return found


def _plot(sweep: Sweep, means: Array) -> Figure:
    """The paper's plot, and beside it the gaps, which are too small to see there."""
    figure = Figure((9, 3.6), layout="constrained")
    power, gaps = figure.subplots(1, 2, sharex=True)
    optimum = means[:, list(METHODS).index("optimum")]
    for (method, style), column in zip(METHODS.items(), means.T, strict=True):
        (line,) = power.plot(sweep.values, column, style, label=method, fillstyle="none")
        if method != "optimum":
            side = "above" if method == "speed-free bound" else "below"
            gap = 100 * np.abs(column / optimum - 1)
            gaps.semilogy(sweep.values, gap, style.lstrip("k"), color=line.get_color(), label=f"{method} ({side})")
    power.set(ylabel="mean max-min power (mW)", xscale="log")
    gaps.set(ylabel="distance from the optimum (%)")
    for axes in (power, gaps):
        axes.set_xticks(sweep.values, [f"{value:g}" for value in sweep.values])
        axes.minorticks_off()
        axes.set_xlabel(sweep.label)
        axes.grid(alpha=0.3)
        axes.legend(fontsize=9)
    return figure
