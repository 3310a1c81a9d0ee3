"""A flight on the line, seen from the side."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec

from uavwpt_gym.line.scenario import Scenario
from uavwpt_gym.scenario import BaseScenario
from uavwpt_gym.support.types import Array
from uavwpt_gym.trajectory import Trajectory
from uavwpt_gym.views.base import NODE, WORST, FlightView, energy_label

SKETCH_LABELS = "time (s)", "position (m)"


def sketch(trajectory: Trajectory) -> Array:
    """A flight as the two rows of a chart's coordinates."""
    return np.array([trajectory.times, trajectory.positions])


def sketch_limits(scenario: Scenario, shown: Array, shape: float) -> tuple[tuple[float, float], tuple[float, float]]:
    """Axes that hold all that is `shown`, on a chart that is `shape` times as wide as high."""
    pad = 0.04 * max(np.ptp(shown[1]), scenario.altitude)
    return (0.0, scenario.duration), (shown[1].min() - pad, shown[1].max() + pad)


class LineView(FlightView):
    """Two panels on one position axis: the UAV over bars of the nodes' energy, and the path against time."""

    def __init__(self, figure: Figure, cell: SubplotSpec, scenario: Scenario, colour: str) -> None:
        panels = cell.subgridspec(2, 1, hspace=0.1)
        scene, path = figure.add_subplot(panels[0]), figure.add_subplot(panels[1])
        self.scenario, self.scene, self.path = scenario, scene, path
        self._frame(*scenario.span)
        width = np.ptp(scene.get_xlim()) / 1.1 / max(50, 2 * len(scenario.nodes))
        self.bars = scene.bar(scenario.nodes, 0.0, width, color=NODE)
        scene.plot(scenario.nodes, np.zeros(len(scenario.nodes)), "^", color="#333333", clip_on=False, zorder=3)
        sky = scene.get_xaxis_transform()
        self.beams = scene.plot([], [], color=colour, alpha=0.25, linewidth=0.8, transform=sky)[0]
        self.uav = scene.plot([], [], "X", color=colour, markersize=13, transform=sky)[0]
        scene.set(ylabel=energy_label(scenario))
        scene.tick_params(labelbottom=False)
        path.vlines(scenario.nodes, 0, scenario.duration, color=NODE, linewidth=0.6, linestyle=":")
        self.track = path.plot([], [], color=colour, linewidth=2)[0]
        path.set(ylim=(scenario.duration, 0), xlabel="position (m)", ylabel="time (s)")
        for axes in (scene, path):
            axes.spines[["top", "right"]].set_visible(False)

    def _frame(self, left: float, right: float) -> None:
        reach = 0.55 * max(right - left, self.scenario.altitude)
        for axes in (self.scene, self.path):
            axes.set_xlim((left + right) / 2 - reach, (left + right) / 2 + reach)

    def mark_map(self, told: BaseScenario) -> None:
        sky = self.scene.get_xaxis_transform()
        places = np.array([*told.span, *self.scenario.span])
        for true, mapped in zip(self.scenario.nodes, told.nodes, strict=True):
            self.scene.plot([true, mapped], [0, 0.12], color="#333333", linewidth=0.6, transform=sky)
        self.scene.plot(
            told.nodes, [0.12] * len(told.nodes), "v", color="#333333", fillstyle="none", transform=sky, label="map"
        )
        self.scene.plot([], [], "^", color="#333333", label="truth")
        self.path.legend(*self.scene.get_legend_handles_labels(), loc="lower right", fontsize=8)
        self._frame(min(places) - self.scenario.altitude, max(places) + self.scenario.altitude)

    def draw(self, trajectory: Trajectory, shares: Array, colours: list[str], tallest: float) -> None:
        for bar, share, colour in zip(self.bars, shares, colours, strict=True):
            bar.set(height=share, color=colour, zorder=2 if colour == WORST else 1)
        self.scene.set_ylim(0, 1.35 * tallest)
        x = trajectory.positions[-1]
        self.uav.set_data([x], [0.92])
        beams = np.array([(x, 0.92, node, 0.0) for node in self.scenario.nodes]).reshape(-1, 2)
        self.beams.set_data(beams[:, 0], beams[:, 1])
        self.track.set_data(trajectory.positions, trajectory.times)
