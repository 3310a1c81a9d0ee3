"""What the pictures of all geometries share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray

from uavwpt_gym.scenario import BaseScenario
from uavwpt_gym.support.types import Array
from uavwpt_gym.trajectory import Trajectory
from uavwpt_gym.views.gauge import Beliefs, Moment

NODE, WORST, INK = "#9aa5ad", "#d55e00", "#333333"
SURGE, BEAM = "#b2182b", "#f2cc0c"
UAV_COLOURS = ("#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#8c510a", "#000000")
Pixels = NDArray[np.uint8]  # rows × columns × RGB


class FlightView(ABC):
    """The UAVs' flights so far, and the nodes' energy or levels."""

    scenario: BaseScenario
    scene: Axes  # carries the title

    _passing: Sequence[Artist] = ()  # the marks that are drawn anew for each moment

    def show(self, moment: Moment, label: str = "") -> None:
        flights = moment.flights
        reading = moment.reading
        tallest = tallest_in(moment) or 1.0
        self.draw(flights, reading.values, np.where(reading.worst, WORST, NODE).tolist(), tallest)
        for mark in self._passing:
            mark.remove()
        self._passing = self._mark_surges(moment.growth)
        if moment.beliefs is not None:
            colours = [INK] if moment.beliefs.hearing is None else UAV_COLOURS
            for number, colour in zip(range(len(moment.beliefs.values)), colours, strict=False):
                self._passing += self.mark_belief(moment.beliefs, number, colour, tallest)
        status = f"t = {flights[0].times[-1]:.1f} s, {reading.summary}"
        self.scene.set_title(f"{label}\n{status}".strip(), fontsize=10, parse_math=False)

    def _mark_surges(self, growth: Array | None) -> list[Artist]:
        if growth is None:
            return []
        style = {"textcoords": "offset points", "ha": "center", "fontsize": 8, "fontweight": "bold", "color": SURGE}
        return [
            self.scene.annotate(f"×{growth[k]:.2g}", self.place_of(k), (0, 7), **style)  # type: ignore[arg-type]
            for k in np.flatnonzero(growth > 1)
        ]

    def lit_by(self, flight: Trajectory) -> Array:
        """The nodes that the flight has just been charging."""
        nodes = np.array(self.scenario.nodes)
        return nodes if flight.served is None else nodes[flight.served[-1:]]

    @abstractmethod
    def place_of(self, node: int) -> tuple[float, float]:
        """In the scene."""

    @abstractmethod
    def mark_map(self, told: BaseScenario) -> None:
        """Show where a wrong map puts the nodes."""

    @abstractmethod
    def mark_belief(self, beliefs: Beliefs, number: int, colour: str, tallest: float) -> list[Artist]:
        """Show one row of the beliefs, and how far that UAV hears."""

    @abstractmethod
    def draw(self, flights: Sequence[Trajectory], shares: Array, colours: list[str], tallest: float) -> None:
        """Move the marks. `shares` and `tallest` are those of a `Reading`."""


def tallest_in(moment: Moment) -> float:
    believed = 0.0 if moment.beliefs is None else np.nan_to_num(moment.beliefs.values).max()
    return max(moment.reading.tallest, believed)


def places_of(members: Sequence[BaseScenario]) -> Array:
    """The corners of all that a picture must hold, with a row for each."""
    return np.array([corner for member in members for corner in member.span])


def canvas_of(figure: Figure) -> FigureCanvasAgg:
    return figure.canvas if isinstance(figure.canvas, FigureCanvasAgg) else FigureCanvasAgg(figure)


def to_pixels(figure: Figure) -> Pixels:
    canvas = canvas_of(figure)
    canvas.draw()  # type: ignore[no-untyped-call]
    return np.array(canvas.buffer_rgba())[:, :, :3].copy()  # type: ignore[no-untyped-call]
