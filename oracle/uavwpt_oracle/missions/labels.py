"""Labels that do not collide."""

from collections.abc import Iterable
from itertools import product
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.transforms import Bbox

from uavwpt_gym.support.text import one_line
from uavwpt_gym.support.types import Array
from uavwpt_gym.views.base import canvas_of

_DISTANCES = (10, 17)  # points from the mark
_DIRECTIONS = ((0, -1), (0, 1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1))
_MARK = 5  # pixels around a mark, which no label may cover
_LONGEST = 18  # characters
_MOST = 200


class Label(NamedTuple):
    x: float
    y: float
    text: str
    colour: str


def place_labels(axes: Axes, labels: Iterable[Label], routes: Iterable[Array] = ()) -> int:
    """Each takes a free place around its mark, off the routes if it can. Returns how many find no place."""
    wanted = list(labels)
    figure = axes.figure
    assert isinstance(figure, Figure)
    figure.draw_without_rendering()
    renderer = canvas_of(figure).get_renderer()  # type: ignore[no-untyped-call]
    marks = [axes.transData.transform((label.x, label.y)) for label in wanted[:_MOST]]
    taken = [Bbox([mark - _MARK, mark + _MARK]) for mark in marks]
    frame = axes.get_window_extent()
    lines = [Path(axes.transData.transform(route)) for route in routes]
    shown = 0
    for x, y, text, colour in wanted[:_MOST]:
        short = one_line(text) if len(text) <= _LONGEST else one_line(text)[: _LONGEST - 1] + "…"
        note = axes.annotate(
            short, (x, y), (0, 0), textcoords="offset points", fontsize=8, color=colour, parse_math=False
        )
        for avoided, distance, (right, up) in product((lines, []), _DISTANCES, _DIRECTIONS):
            note.set_position(tuple(distance * np.array([right, up]) / np.hypot(right, up)))
            note.set(ha=("center", "left", "right")[right], va=("center", "bottom", "top")[up])
            box = note.get_window_extent(renderer)
            is_free = not box.count_overlaps(taken) and frame.contains(*box.min) and frame.contains(*box.max)
            if is_free and not any(line.intersects_bbox(box, filled=False) for line in avoided):
                taken.append(box.padded(1))
                shown += 1
                break
        else:
            note.remove()
    return len(wanted) - shown
