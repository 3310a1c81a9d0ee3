"""Pictures of a flight. Matplotlib is loaded only when this module is."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray

from uavwpt_gym._types import Array
from uavwpt_gym.scenario import Scenario, weights_of
from uavwpt_gym.trajectory import Trajectory

FLIGHT, NODE, WORST = "#0072b2", "#9aa5ad", "#d55e00"
Frame = NDArray[np.uint8]


class FlightView:
    """Two panels on one position axis: the UAV over bars of the nodes' energy, and the path against time."""

    def __init__(self, scene: Axes, path: Axes, scenario: Scenario, colour: str = FLIGHT) -> None:
        self.scenario, self.scene = scenario, scene
        left, right = scenario.span
        width = max(right - left, scenario.altitude)
        limits = (left + right) / 2 + 0.55 * width * np.array([-1, 1])
        self.bars = scene.bar(scenario.nodes, 0.0, width / max(50, 2 * len(scenario.nodes)), color=NODE)
        scene.plot(scenario.nodes, np.zeros(len(scenario.nodes)), "^", color="#333333", clip_on=False, zorder=3)
        sky = scene.get_xaxis_transform()
        self.beams = scene.plot([], [], color=colour, alpha=0.25, linewidth=0.8, transform=sky)[0]
        self.uav = scene.plot([], [], "X", color=colour, markersize=13, transform=sky)[0]
        scene.set(xlim=limits, ylabel="energy (mJ)" if scenario.weights is None else "energy / weight (mJ)")
        scene.tick_params(labelbottom=False)
        path.vlines(scenario.nodes, 0, scenario.duration, color=NODE, linewidth=0.6, linestyle=":")
        self.track = path.plot([], [], color=colour, linewidth=2)[0]
        path.set(xlim=limits, ylim=(scenario.duration, 0), xlabel="position (m)", ylabel="time (s)")
        for axes in (scene, path):
            axes.spines[["top", "right"]].set_visible(False)

    def show(self, trajectory: Trajectory, energy: Array, label: str = "", tallest: float = 0.0) -> None:
        """`tallest` (J) fixes the energy axis; otherwise it follows the best-off node."""
        shares = 1e3 * energy / weights_of(self.scenario)
        worst = int(shares.argmin())
        for k, bar in enumerate(self.bars):
            bar.set(height=shares[k], color=WORST if k == worst else NODE, zorder=2 if k == worst else 1)
        self.scene.set_ylim(0, 1.35 * (max(shares.max(), 1e3 * tallest) or 1.0))
        x = trajectory.positions[-1]
        self.uav.set_data([x], [0.92])
        beams = np.array([(x, 0.92, node, 0.0) for node in self.scenario.nodes]).reshape(-1, 2)
        self.beams.set_data(beams[:, 0], beams[:, 1])
        self.track.set_data(trajectory.positions, trajectory.times)
        status = f"t = {trajectory.times[-1]:.1f} s, worst node (orange) {shares[worst]:.3g} mJ"
        self.scene.set_title(f"{label}\n{status}".strip(), fontsize=10, parse_math=False)


def flight_views(figure: Figure, scenario: Scenario, colours: tuple[str, ...] = (FLIGHT,)) -> list[FlightView]:
    """Fill the figure with one view for each colour, side by side."""
    figure.clear()
    grid: Any = figure.subplots(2, len(colours), squeeze=False)
    figure.subplots_adjust(0.15 / len(colours), 0.11, 0.98, 0.88, wspace=0.2, hspace=0.1)
    return [FlightView(grid[0, i], grid[1, i], scenario, colour) for i, colour in enumerate(colours)]


def to_frame(figure: Figure) -> Frame:
    canvas: Any = figure.canvas if isinstance(figure.canvas, FigureCanvasAgg) else FigureCanvasAgg(figure)
    canvas.draw()
    return np.array(canvas.buffer_rgba())[:, :, :3].copy()


class Renderer:
    """The environment's picture, as an array or in a window."""

    def __init__(self, window: bool, fps: Any) -> None:
        self.pyplot: Any = None
        self.pause = 1 / fps
        self.view: FlightView | None = None
        if window:
            import matplotlib.pyplot

            self.pyplot = matplotlib.pyplot
        self.figure = (self.pyplot.figure if window else Figure)(figsize=(6.4, 4.8), dpi=100)

    def draw(self, scenario: Scenario, trajectory: Trajectory, energy: Array) -> Frame | None:
        if self.view is None or self.view.scenario is not scenario:
            (self.view,) = flight_views(self.figure, scenario)
        self.view.show(trajectory, energy)
        if self.pyplot is None:
            return to_frame(self.figure)
        if self.figure.canvas.required_interactive_framework:  # else there is no screen to show it on
            self.pyplot.pause(self.pause)
        return None

    def close(self) -> None:
        if self.pyplot is not None:
            self.pyplot.close(self.figure)
