"""What the pictures of all geometries share."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray

from uavwpt_gym.scenario import BaseScenario, weights_of
from uavwpt_gym.support.types import Array
from uavwpt_gym.trajectory import Trajectory

FLIGHT, NODE, WORST = "#0072b2", "#9aa5ad", "#d55e00"
Frame = NDArray[np.uint8]


class FlightView(ABC):
    """A flight and the nodes' energy. Each geometry's `drawing.View` is one."""

    scenario: BaseScenario
    scene: Axes  # carries the title

    def show(self, trajectory: Trajectory, energy: Array, label: str = "", tallest: float = 0.0) -> None:
        """`tallest` (J) fixes the scale of energy; otherwise it follows the best-off node."""
        shares = 1e3 * energy / weights_of(self.scenario)
        colours = [WORST if k == shares.argmin() else NODE for k in range(len(shares))]
        self.draw(trajectory, shares, colours, max(shares.max(), 1e3 * tallest) or 1.0)
        status = f"t = {trajectory.times[-1]:.1f} s, worst node (orange) {shares.min():.3g} mJ"
        self.scene.set_title(f"{label}\n{status}".strip(), fontsize=10, parse_math=False)

    def mark_map(self, told: BaseScenario) -> None:
        """Show where a wrong map puts the nodes."""
        raise NotImplementedError

    @abstractmethod
    def draw(self, trajectory: Trajectory, shares: Array, colours: list[str], tallest: float) -> None:
        """Move the marks. `shares` and `tallest` are energies over weight, in mJ."""


def energy_label(scenario: BaseScenario) -> str:
    return "energy (mJ)" if scenario.weights is None else "energy / weight (mJ)"


def to_frame(figure: Figure) -> Frame:
    canvas: Any = figure.canvas if isinstance(figure.canvas, FigureCanvasAgg) else FigureCanvasAgg(figure)
    canvas.draw()
    return np.array(canvas.buffer_rgba())[:, :, :3].copy()
