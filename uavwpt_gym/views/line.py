"""A flight on the line, seen from the side."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec

from uavwpt_gym.scenario import BaseScenario
from uavwpt_gym.support.types import Array
from uavwpt_gym.trajectory import Trajectory
from uavwpt_gym.views.base import BEAM, INK, NODE, UAV_COLOURS, WORST, FlightView, places_of
from uavwpt_gym.views.gauge import Beliefs, gauge_label

CHART_LABELS = "time (s)", "position (m)"
_SKY = 0.92  # the UAVs' height, as a share of the panel


def chart_line(trajectory: Trajectory) -> Array:
    """A flight as the two rows of a chart's coordinates."""
    return np.array([trajectory.times, trajectory.positions])


def chart_limits(scenario: BaseScenario, shown: Array, shape: float) -> tuple[tuple[float, float], tuple[float, float]]:
    """Axes that hold all that is `shown`, on a chart that is `shape` times as wide as high."""
    pad = 0.04 * max(np.ptp(shown[1]), scenario.altitude)
    return (0.0, scenario.duration), (shown[1].min() - pad, shown[1].max() + pad)


class LineView(FlightView):
    """Two panels on one position axis: the UAVs over bars of the nodes' energy, and their paths against time."""

    def __init__(self, figure: Figure, cell: SubplotSpec, members: Sequence[BaseScenario]) -> None:
        panels = cell.subgridspec(2, 1, hspace=0.1)
        self.scenario = scenario = members[0]
        self.scene = scene = figure.add_subplot(panels[0])
        self.path = path = figure.add_subplot(panels[1])
        self._frame(places_of(members).min(), places_of(members).max())
        nodes = np.array(scenario.nodes)
        width = np.ptp(scene.get_xlim()) / 1.1 / max(50, 2 * len(nodes))
        self.width = width
        self.bars = scene.bar(nodes, 0.0, width, color=NODE)
        scene.plot(nodes, 0 * nodes, "^", color=INK, clip_on=False, zorder=3)
        scene.set(ylabel=gauge_label(scenario))
        scene.tick_params(labelbottom=False)
        path.vlines(nodes, 0, scenario.duration, color=NODE, linewidth=0.6, linestyle=":")
        path.set(ylim=(scenario.duration, 0), xlabel="position (m)", ylabel="time (s)")
        for axes in (scene, path):
            axes.spines[["top", "right"]].set_visible(False)

        sky = scene.get_xaxis_transform()
        colours = UAV_COLOURS[: len(members)]
        rays = [(BEAM, 1.0, 2.5)] if scenario.beam else [(colour, 0.2, 0.8) for colour in colours]
        self.beams = [scene.plot([], [], color=c, alpha=alpha, lw=width, transform=sky)[0] for c, alpha, width in rays]
        self.uavs = [scene.plot([], [], "X", color=one, markersize=13, transform=sky)[0] for one in colours]
        self.tracks = [path.plot([], [], color=one, linewidth=2)[0] for one in colours]

    def _frame(self, left: float, right: float) -> None:
        reach = 0.55 * max(right - left, self.scenario.altitude)
        for axes in (self.scene, self.path):
            axes.set_xlim((left + right) / 2 - reach, (left + right) / 2 + reach)

    def mark_map(self, told: BaseScenario) -> None:
        sky = self.scene.get_xaxis_transform()
        places = np.array([*told.span, *self.scenario.span])
        for true, mapped in zip(self.scenario.nodes, told.nodes, strict=True):
            self.scene.plot([true, mapped], [0, 0.12], color=INK, linewidth=0.6, transform=sky)
        self.scene.plot(
            told.nodes, [0.12] * len(told.nodes), "v", color=INK, fillstyle="none", transform=sky, label="map"
        )
        self.scene.plot([], [], "^", color=INK, label="truth")
        self.path.legend(*self.scene.get_legend_handles_labels(), loc="lower right", fontsize=8)
        self._frame(min(places) - self.scenario.altitude, max(places) + self.scenario.altitude)

    def place_of(self, node: int) -> tuple[float, float]:
        bar = self.bars[node]
        return bar.get_x() + self.width / 2, bar.get_height()

    def mark_belief(self, beliefs: Beliefs, number: int, colour: str, tallest: float) -> list[Artist]:
        scene = self.scene
        marks: list[Artist] = [
            *scene.plot(beliefs.nodes, beliefs.values[number], "o", color=colour, fillstyle="none", zorder=4)
        ]
        if beliefs.hearing is not None:
            sky = scene.get_xaxis_transform()
            crew = beliefs.crews[number]
            reach = crew[number] + np.array([-1, 1]) * min(beliefs.hearing, np.ptp(scene.get_xlim()))
            row = _SKY - 0.06 - 0.025 * number
            marks += scene.plot(reach, [row] * 2, "--", color=colour, linewidth=0.8, transform=sky)
            others = np.delete(crew, number)
            marks += scene.plot(others, [row] * len(others), "x", color=colour, transform=sky)
        return marks

    def draw(self, flights: Sequence[Trajectory], shares: Array, colours: list[str], tallest: float) -> None:
        for bar, share, colour in zip(self.bars, shares, colours, strict=True):
            bar.set(height=share, color=colour, zorder=2 if colour == WORST else 1)
        self.scene.set_ylim(0, 1.35 * tallest)
        for flight, uav, beams, track in zip(flights, self.uavs, self.beams, self.tracks, strict=True):
            x = flight.positions[-1]
            uav.set_data([x], [_SKY])
            beams.set_data(*np.reshape([(x, _SKY, node, 0.0) for node in self.lit_by(flight)], (-1, 2)).T)
            track.set_data(flight.positions, flight.times)
