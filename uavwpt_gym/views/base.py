"""What the pictures of all geometries share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray

from uavwpt_gym.scenario import BaseScenario
from uavwpt_gym.support.types import Array
from uavwpt_gym.trajectory import Trajectory
from uavwpt_gym.views.gauge import Reading

NODE, WORST, INK = "#9aa5ad", "#d55e00", "#333333"
UAV_COLOURS = ("#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#8c510a", "#000000")
Pixels = NDArray[np.uint8]  # rows × columns × RGB


class FlightView(ABC):
    """The UAVs' flights so far, and the nodes' energy or levels."""

    scenario: BaseScenario
    scene: Axes  # carries the title

    def show(self, flights: Sequence[Trajectory], reading: Reading, label: str = "") -> None:
        self.draw(flights, reading.values, np.where(reading.worst, WORST, NODE).tolist(), reading.tallest or 1.0)
        status = f"t = {flights[0].times[-1]:.1f} s, {reading.summary}"
        self.scene.set_title(f"{label}\n{status}".strip(), fontsize=10, parse_math=False)

    def mark_map(self, told: BaseScenario) -> None:
        """Show where a wrong map puts the nodes."""
        raise NotImplementedError

    @abstractmethod
    def draw(self, flights: Sequence[Trajectory], shares: Array, colours: list[str], tallest: float) -> None:
        """Move the marks. `shares` and `tallest` are those of a `Reading`."""


def places_of(members: Sequence[BaseScenario]) -> Array:
    """The corners of all that a picture must hold, with a row for each."""
    return np.array([corner for member in members for corner in member.span])


def canvas_of(figure: Figure) -> FigureCanvasAgg:
    return figure.canvas if isinstance(figure.canvas, FigureCanvasAgg) else FigureCanvasAgg(figure)


def to_pixels(figure: Figure) -> Pixels:
    canvas = canvas_of(figure)
    canvas.draw()  # type: ignore[no-untyped-call]
    return np.array(canvas.buffer_rgba())[:, :, :3].copy()  # type: ignore[no-untyped-call]
