"""The environment's picture: an array, a window, or an animation in a notebook."""

import io
import sys
import time
from collections.abc import Sequence

from matplotlib.figure import Figure

from uavwpt_gym.scenario import BaseScenario
from uavwpt_gym.tasks import LINE, PLANE, geometry_of
from uavwpt_gym.views.base import FlightView, Pixels, to_pixels
from uavwpt_gym.views.gauge import reading_of
from uavwpt_gym.views.line import LineView
from uavwpt_gym.views.moment import Moment
from uavwpt_gym.views.plane import PlaneView

_VIEWS: dict[object, type[LineView | PlaneView]] = {LINE: LineView, PLANE: PlaneView}
_SIZE = (6.4, 4.8)


def flight_views(
    figure: Figure, members: Sequence[BaseScenario], told: BaseScenario | None, count: int = 1
) -> list[FlightView]:
    """Fill the figure with views side by side. `told` is the map, where it is wrong."""
    figure.clear()
    figure.subplots_adjust(0.15 / count, 0.11, 0.98, 0.88, wspace=0.2, hspace=0.1)
    cells = figure.add_gridspec(1, count)
    views: list[FlightView] = [_VIEWS[geometry_of(members[0])](figure, cells[i], members) for i in range(count)]
    if told is not None:
        for view in views:
            view.mark_map(told)
    return views


class Renderer:
    """Draws into an array."""

    def __init__(self, figure: Figure | None = None, fps: float = 1.0) -> None:
        self.figure = figure or Figure(_SIZE, dpi=100)
        self.pause = 1 / fps
        self.view: FlightView | None = None

    def draw(self, moment: Moment) -> Pixels | None:
        if self.view is None or self.view.scenario is not moment.members[0]:
            (self.view,) = flight_views(self.figure, moment.members, moment.told)
        self.view.show(moment.flights, reading_of(moment.members[0], moment.flights, moment.energy))
        return self._publish()

    def _publish(self) -> Pixels | None:
        return to_pixels(self.figure)

    def close(self) -> None:
        pass


class _Window(Renderer):
    def __init__(self, fps: float) -> None:
        from matplotlib import pyplot

        super().__init__(pyplot.figure(figsize=_SIZE, dpi=100), fps)

    def _publish(self) -> None:
        from matplotlib import pyplot

        if self.figure.canvas.required_interactive_framework:  # else there is no screen to show it on
            pyplot.pause(self.pause)

    def close(self) -> None:
        from matplotlib import pyplot

        pyplot.close(self.figure)


class _Notebook(Renderer):
    """Updates one picture in place. A new cell gets a new one."""

    def __init__(self, fps: float) -> None:
        super().__init__(None, fps)
        self._cell = -1
        self._due = 0.0

    def _publish(self) -> None:
        from IPython import get_ipython
        from IPython.display import Image, display

        self.figure.savefig(file := io.BytesIO(), format="png")
        time.sleep(max(self._due - time.monotonic(), 0))
        self._due = time.monotonic() + self.pause
        cell = get_ipython().execution_count
        display(Image(file.getvalue()), display_id=f"uavwpt-{id(self)}-{cell}", update=cell == self._cell)
        self._cell = cell


def renderer_for(mode: str, fps: float) -> Renderer:
    if mode != "human":
        return Renderer()
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    shows_pictures = shell is not None and "image/png" in shell.display_formatter.active_types
    return _Notebook(fps) if shows_pictures else _Window(fps)
