"""The report's charts, laid out as plain shapes that the page's template draws in SVG."""

from dataclasses import dataclass, field
from math import ceil
from typing import NamedTuple, cast

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from uavwpt_agents.report.replay import moments_of
from uavwpt_agents.results import Evaluation, Example
from uavwpt_gym import Trajectory
from uavwpt_gym.core.points import describe
from uavwpt_gym.core.state import Surge
from uavwpt_gym.fleet import as_fleet
from uavwpt_gym.multi_agent import UavWptFleetEnv
from uavwpt_gym.runtime.base_env import episode_of
from uavwpt_gym.runtime.episode import Episode
from uavwpt_gym.scenario import BaseScenario, points_of
from uavwpt_gym.support.types import Array, Json, Keywords
from uavwpt_gym.tasks import LINE, PLANE, geometry_of
from uavwpt_gym.views import line as line_view
from uavwpt_gym.views import plane as plane_view
from uavwpt_gym.views.gauge import Moment, gauge_label, reading_of

WIDTH, HEIGHT = 340, 220  # in the chart's own units
LEFT, RIGHT, TOP, BOTTOM = 54, 318, 10, 180  # the edges of its axes

Flights = dict[str, list[Trajectory]]  # each UAV's, by style


class Shape(NamedTuple):
    style: str  # CSS classes
    path: str  # SVG path data


@dataclass
class Chart:
    x_label: str
    y_label: str
    x_range: tuple[float, float]
    y_range: tuple[float, float]
    x_marks: dict[float, str] | None = None  # ticks, where round numbers will not do
    shapes: list[Shape] = field(default_factory=list)

    def _across(self, x: ArrayLike) -> np.ndarray:
        return np.interp(np.asarray(x, dtype=np.float64), self.x_range, (LEFT, RIGHT))

    def _up(self, y: ArrayLike) -> np.ndarray:
        return np.interp(np.asarray(y, dtype=np.float64), self.y_range, (BOTTOM, TOP))

    def line(self, style: str, x: ArrayLike, y: ArrayLike) -> None:
        points = (f"{u:.1f} {v:.1f}" for u, v in zip(self._across(x), self._up(y), strict=True))
        self.shapes.append(Shape(style, "M" + "L".join(points)))

    def bars(self, style: str, x: ArrayLike, heights: ArrayLike, width: float) -> None:
        """One bar from the axis for each height, with its left edge at x."""
        sides = zip(self._across(x), self._across(np.add(x, width)), self._up(heights), strict=True)
        base = float(self._up(0.0))
        self.shapes.append(
            Shape(f"bar {style}", "".join(f"M{a:.1f} {base:.1f}V{v:.1f}H{b:.1f}V{base:.1f}Z" for a, b, v in sides))
        )

    def x_ticks(self) -> list[tuple[float, str]]:
        return [(round(float(self._across(x)), 1), text) for x, text in (self.x_marks or _round(self.x_range)).items()]

    def y_ticks(self) -> list[tuple[float, str]]:
        return [(round(float(self._up(y)), 1), text) for y, text in _round(self.y_range).items()]


def _round(limits: tuple[float, float]) -> dict[float, str]:
    ticks = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(*limits)
    return {float(tick): f"{tick + 0.0:.7g}" for tick in ticks if limits[0] <= tick <= limits[1]}


def _path_chart(scenario: BaseScenario, flights: Flights) -> Chart:
    drawing = {LINE: line_view, PLANE: plane_view}[geometry_of(scenario)]
    nodes = [drawing.chart_line(Trajectory([0, scenario.duration], [node, node])) for node in scenario.nodes]
    lines = [(style, drawing.chart_line(flight)) for style, each in flights.items() for flight in each]
    across, up = drawing.CHART_LABELS
    chart = Chart(across, up, (0, 1), (0, 1))
    shape = (RIGHT - LEFT) / (BOTTOM - TOP)
    shown = np.hstack([*nodes, *(line for _, line in lines)])
    chart.x_range, chart.y_range = drawing.chart_limits(scenario, shown, shape)
    for style, line in lines:
        chart.line(style, *line)
    for x, y in nodes:
        chart.line("node" if np.ptp(x) else "spot", x, y)
    return chart


def _flights_in(example: Example) -> Flights:
    return {
        "optimum": [example.optimal_path, *example.other_optimal_paths],
        "policy": [example.path, *example.other_paths],
    }


def example_charts(board: Evaluation, example: Example) -> dict[str, Chart]:
    """The path, the nodes' energy or their levels, and the regret, by title."""
    site = as_fleet(board.scenarios[example.layout]).scenario
    flights = _flights_in(example)
    charts = {"Path": _path_chart(site, flights)}
    if site.batteries is None:
        shares = {style: reading_of(site, each).values for style, each in flights.items()}
        charts["Energy of each node"] = _bar_chart(site, shares)
    else:
        moments = {style: moments_of(_begin(board, example.layout), each) for style, each in flights.items()}
        surges = _surges_of(board, example.layout)
        title = "Each battery's level" + (", with a dot at each surge" if surges else "")
        charts[title] = _level_chart(site, moments["policy"], surges)
        levels = {style: each[-1].reading.values for style, each in moments.items()}
        charts["Each battery after the flight"] = _bar_chart(site, levels)
    steps = len(example.regret)
    if steps:
        regret = Chart("step", "score lost (%)", (0, steps), (0, max(105 * example.regret.max(), 0.1)))
        regret.bars("loss", np.arange(steps), 100 * example.regret, 1.0)
        charts["Regret, step by step"] = regret
    return charts


def _surges_of(board: Evaluation, layout: int) -> list[Surge]:
    drawn = cast(Json, board.task or {}).get("drawn surges")
    return list(map(Surge._make, drawn[layout])) if drawn else []


def _begin(board: Evaluation, layout: int) -> Episode:
    """With the layout's surges, on which the levels depend."""
    surges = (board.task or {}).get("surges")
    keywords: Keywords = {"scenario": as_fleet(board.scenarios[layout]), "steps": board.steps, "surges": surges}
    env = UavWptFleetEnv(**keywords)
    env.reset(options={"surges": _surges_of(board, layout)} if surges else None)
    return episode_of(env)


def _level_chart(site: BaseScenario, moments: list[Moment], surges: list[Surge]) -> Chart:
    """The batteries that will run empty first stand out."""
    times = [moment.flights[0].times[-1] for moment in moments]
    levels = np.transpose([moment.reading.values for moment in moments])
    chart = Chart("time (s)", gauge_label(site), (0, site.duration), (0, 1.05 * levels.max() or 1.0))
    for own, is_worst in zip(levels, moments[-1].reading.worst, strict=True):
        chart.line("loss" if is_worst else "policy thin", times, own)
    for time, node, _ in surges:
        chart.line("spot surge", [time] * 2, [np.interp(time, times, levels[node])] * 2)
    return chart


def _bar_chart(site: BaseScenario, values: dict[str, Array]) -> Chart:
    count = len(site.nodes)
    order = np.argsort(points_of(site))
    shares = {style: own[order] for style, own in values.items()}
    tallest = 1.05 * max(share.max() for share in shares.values()) or 1.0
    marks = {float(k): describe(np.round(site.nodes[order[k]]), "g") for k in range(0, count, ceil(count / 4))}
    chart = Chart("node at (m)", gauge_label(site), (-0.5, count - 0.5), (0, tallest), x_marks=marks)
    chart.bars("policy", np.arange(count) - 0.38, shares["policy"], 0.38)
    chart.bars("optimum", np.arange(count), shares["optimum"], 0.38)
    if site.batteries is None:
        chart.line("level", (-0.5, count - 0.5), [shares["optimum"].min()] * 2)
    return chart
