"""The environment's picture: an array, a window, or an animation in a notebook."""

import io
import sys
import time
from collections.abc import Iterator

from matplotlib.figure import Figure

from uavwpt_gym.scenario import BaseScenario
from uavwpt_gym.tasks import LINE, PLANE, geometry_of
from uavwpt_gym.views.base import INK, FlightView, Pixels, to_pixels
from uavwpt_gym.views.gauge import Moment
from uavwpt_gym.views.line import LineView
from uavwpt_gym.views.plane import PlaneView

_VIEWS: dict[object, type[LineView | PlaneView]] = {LINE: LineView, PLANE: PlaneView}
_SIZE = (6.4, 4.8)


def flight_views(figure: Figure, moment: Moment, count: int = 1) -> list[FlightView]:
    """Fill the figure with views side by side, for that moment's episode."""
    members = moment.members
    key = list(_key_to(moment))
    figure.clear()
    figure.subplots_adjust(0.15 / count, 0.19 if key else 0.11, 0.98, 0.88, wspace=0.2, hspace=0.1)
    if key:
        figure.text(0.5, 0.01, "   ".join(key), ha="center", va="bottom", fontsize=8, color=INK, wrap=True)
    cells = figure.add_gridspec(1, count)
    views: list[FlightView] = [_VIEWS[geometry_of(members[0])](figure, cells[i], members) for i in range(count)]
    if moment.told is not None:
        for view in views:
            view.mark_map(moment.told)
    return views


def _key_to(moment: Moment) -> Iterator[str]:
    """To the marks for a beam, and for what is hidden."""
    if moment.members[0].beam:
        yield "Yellow ray: the beam, on the node that it serves."
    if moment.told is not None:
        yield from ("Filled: the truth.", "▽: a node on the map.", "Ring: the sum of its reports.")
    elif moment.beliefs is not None:
        yield from ("Filled: the truth.", "Ring: what the UAV of that colour believes.", "Dashes: its hearing.")
        if len(moment.members) > 1:
            yield "Thin cross: where it last saw another."
    if moment.growth is not None:
        yield "Red factor: the surges so far."


class Renderer:
    """Draws into an array."""

    def __init__(self, figure: Figure | None = None, fps: float = 1.0) -> None:
        self.figure = figure or Figure(_SIZE, dpi=100)
        self.pause = 1 / fps
        self.view: FlightView | None = None
        self._told: BaseScenario | None = None  # the map that it shows

    def draw(self, moment: Moment) -> Pixels | None:
        if self.view is None or self.view.scenario is not moment.members[0] or self._told is not moment.told:
            (self.view,) = flight_views(self.figure, moment)
            self._told = moment.told
        self.view.show(moment)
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
