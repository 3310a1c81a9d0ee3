"""A flight in the plane, seen from above."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec
from matplotlib.patches import Circle

from uavwpt_gym.scenario import BaseScenario
from uavwpt_gym.support.types import Array
from uavwpt_gym.trajectory import Trajectory
from uavwpt_gym.views.base import BEAM, INK, UAV_COLOURS, FlightView, places_of
from uavwpt_gym.views.gauge import Beliefs

CHART_LABELS = "x (m)", "y (m)"
_LARGEST = 900.0  # the area of a node's disc, in square points


def chart_line(trajectory: Trajectory) -> Array:
    """A flight as the two rows of a chart's coordinates."""
    return trajectory.positions.T


def chart_limits(scenario: BaseScenario, shown: Array, shape: float) -> tuple[tuple[float, float], tuple[float, float]]:
    """Axes of equal scale that hold all that is `shown`, on a chart that is `shape` times as wide as high."""
    x, y = (shown.min(axis=1) + shown.max(axis=1)) / 2
    width, height = np.ptp(shown, axis=1)
    reach = 0.62 * max(width / shape, height, scenario.altitude)
    return (x - shape * reach, x + shape * reach), (y - reach, y + reach)


class PlaneView(FlightView):
    """The paths, and a disc at each node whose area is its energy or its level."""

    def __init__(self, figure: Figure, cell: SubplotSpec, members: Sequence[BaseScenario]) -> None:
        self.members = members
        self.scenario = members[0]
        self.scene = scene = figure.add_subplot(cell)
        frame_site(scene, self.scenario, places_of(members))
        nodes = np.array(self.scenario.nodes)
        self.discs = scene.scatter(nodes[:, 0], nodes[:, 1], linewidths=0)
        scene.plot(*nodes.T, "^", color=INK, markersize=4)
        (self.beam,) = scene.plot([], [], color=BEAM, linewidth=7, marker="o", ms=34, mew=3, fillstyle="none")
        self.beam.set_markevery(slice(1, None))
        self.tracks = []
        self.uavs = []
        for member, colour in zip(members, UAV_COLOURS, strict=False):
            for fixed_end in filter(None, (member.start, member.end)):
                scene.plot(*np.ravel(fixed_end), "s", color=colour, fillstyle="none", markersize=10)
            self.tracks += scene.plot([], [], color=colour, linewidth=2)
            self.uavs += scene.plot([], [], "X", color=colour, markersize=13)

    def place_of(self, node: int) -> tuple[float, float]:
        x, y = np.array(self.scenario.nodes)[node]
        return x, y

    def mark_map(self, told: BaseScenario) -> None:
        for pair in zip(self.scenario.nodes, told.nodes, strict=True):
            self.scene.plot(*np.transpose(pair), color=INK, linewidth=0.6)
        self.scene.plot(*np.transpose(told.nodes), "v", color=INK, fillstyle="none", markersize=5)
        frame_site(self.scene, self.scenario, places_of([*self.members, told]))

    def mark_belief(self, beliefs: Beliefs, number: int, colour: str, tallest: float) -> list[Artist]:
        scene = self.scene
        areas = _areas(np.nan_to_num(beliefs.values[number]), tallest)
        x, y = beliefs.nodes.T
        marks: list[Artist] = [scene.scatter(x, y, areas, facecolors="none", edgecolors=colour, linewidths=1)]
        if beliefs.hearing is not None:
            crew = beliefs.crews[number]
            reach = min(beliefs.hearing, 3 * np.ptp(scene.get_xlim()))
            marks.append(scene.add_patch(Circle(crew[number], reach, fill=False, color=colour, ls="--", lw=0.8)))
            marks += scene.plot(*np.delete(crew, number, axis=0).T, "x", color=colour)
        return marks

    def draw(self, flights: Sequence[Trajectory], shares: Array, colours: list[str], tallest: float) -> None:
        self.discs.set(sizes=_areas(shares, tallest), facecolor=colours)
        for flight, track, uav in zip(flights, self.tracks, self.uavs, strict=True):
            track.set_data(*chart_line(flight))
            uav.set_data(*flight.positions[-1:].T)
            if self.scenario.beam:
                self.beam.set_data(*np.r_[flight.positions[-1:], self.lit_by(flight)].T)


def _areas(values: Array, tallest: float) -> Array:
    return _LARGEST * min(8 / len(values), 1) * values / tallest


def frame_site(axes: Axes, site: BaseScenario, places: Array) -> None:
    box = axes.get_window_extent()
    x_range, y_range = chart_limits(site, places.T, box.width / box.height)
    axes.set(xlim=x_range, ylim=y_range, aspect="equal", xlabel=CHART_LABELS[0], ylabel=CHART_LABELS[1])
    axes.spines[["top", "right"]].set_visible(False)
