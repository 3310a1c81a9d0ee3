"""A flight in the plane, seen from above."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec

from uavwpt_gym.plane.scenario import PlaneScenario
from uavwpt_gym.support.types import Array
from uavwpt_gym.trajectory import Trajectory
from uavwpt_gym.views.base import FlightView

SKETCH_LABELS = "x (m)", "y (m)"
_LARGEST = 900.0  # the area of a node's disc, in square points
_MOST_LABELS = 20


def sketch(trajectory: Trajectory) -> Array:
    """A flight as the two rows of a chart's coordinates."""
    return trajectory.positions.T


def sketch_limits(
    scenario: PlaneScenario, shown: Array, shape: float
) -> tuple[tuple[float, float], tuple[float, float]]:
    """Axes of equal scale that hold all that is `shown`, on a chart that is `shape` times as wide as high."""
    (x, y), (width, height) = (shown.min(axis=1) + shown.max(axis=1)) / 2, np.ptp(shown, axis=1)
    reach = 0.62 * max(width / shape, height, scenario.altitude)
    return (x - shape * reach, x + shape * reach), (y - reach, y + reach)


class PlaneView(FlightView):
    """The path, and a disc at each node whose area is its energy."""

    def __init__(self, figure: Figure, cell: SubplotSpec, scenario: PlaneScenario, colour: str) -> None:
        self.scenario, self.scene = scenario, figure.add_subplot(cell)
        scene, nodes, box = self.scene, np.array(scenario.nodes), self.scene.get_window_extent()
        x_range, y_range = sketch_limits(scenario, np.array(scenario.span).T, box.width / box.height)
        scene.set(xlim=x_range, ylim=y_range, aspect="equal", xlabel=SKETCH_LABELS[0], ylabel=SKETCH_LABELS[1])
        scene.spines[["top", "right"]].set_visible(False)
        self.discs = scene.scatter(nodes[:, 0], nodes[:, 1], linewidths=0)
        scene.plot(*nodes.T, "^", color="#333333", markersize=4)
        for pin in filter(None, (scenario.start, scenario.end)):
            scene.plot(*pin, "s", color=colour, fillstyle="none", markersize=10)
        self.labels = [
            scene.annotate("", node, (0, -24), textcoords="offset points", ha="center", fontsize=8)
            for node in scenario.nodes[: _MOST_LABELS * (len(nodes) <= _MOST_LABELS)]
        ]
        self.track = scene.plot([], [], color=colour, linewidth=2)[0]
        self.uav = scene.plot([], [], "X", color=colour, markersize=13)[0]

    def draw(self, trajectory: Trajectory, shares: Array, colours: list[str], tallest: float) -> None:
        self.discs.set(sizes=_LARGEST * min(8 / len(shares), 1) * shares / tallest, facecolor=colours)
        for label, share in zip(self.labels, shares, strict=False):
            label.set_text(f"{share:.3g} mJ")
        self.track.set_data(*sketch(trajectory))
        self.uav.set_data(*trajectory.positions[-1:].T)
