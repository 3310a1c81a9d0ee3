"""The environment's picture. Matplotlib is loaded only when this module is."""

from typing import Any

from matplotlib.figure import Figure

from uavwpt_gym.runtime.episode import Episode
from uavwpt_gym.scenario import BaseScenario
from uavwpt_gym.tasks import LINE, PLANE, geometry_of
from uavwpt_gym.views.base import FLIGHT, FlightView, Frame, to_frame
from uavwpt_gym.views.line import LineView
from uavwpt_gym.views.plane import PlaneView

VIEWS = {LINE: LineView, PLANE: PlaneView}


def flight_views(figure: Figure, scenario: BaseScenario, colours: tuple[str, ...] = (FLIGHT,)) -> list[FlightView]:
    """Fill the figure with one view for each colour, side by side."""
    figure.clear()
    figure.subplots_adjust(0.15 / len(colours), 0.11, 0.98, 0.88, wspace=0.2, hspace=0.1)
    view = VIEWS[geometry_of(scenario)]
    cells = figure.add_gridspec(1, len(colours))
    return [view(figure, cells[i], scenario, colour) for i, colour in enumerate(colours)]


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

    def draw(self, episode: Episode) -> Frame | None:
        if self.view is None or self.view.scenario is not episode.scenario:
            (self.view,) = flight_views(self.figure, episode.scenario)
            if episode.map is not episode.scenario:
                self.view.mark_map(episode.map)
        self.view.show(episode.trajectory, episode.energy)
        if self.pyplot is None:
            return to_frame(self.figure)
        if self.figure.canvas.required_interactive_framework:  # else there is no screen to show it on
            self.pyplot.pause(self.pause)
        return None

    def close(self) -> None:
        if self.pyplot is not None:
            self.pyplot.close(self.figure)
