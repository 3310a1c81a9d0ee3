"""An animation of a policy beside the best flight."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from uavwpt_gym import Trajectory
from uavwpt_gym.scenario import BaseScenario
from uavwpt_gym.support import drafts
from uavwpt_gym.support.types import FilePath
from uavwpt_gym.views.base import to_pixels
from uavwpt_gym.views.gauge import reading_of
from uavwpt_gym.views.renderer import flight_views

_FRAMES = 41
_MILLISECONDS, _LAST_MILLISECONDS = 120, 2_500


def _until(trajectory: Trajectory, moment: float) -> Trajectory:
    times = np.append(trajectory.times[trajectory.times < moment], min(moment, trajectory.times[-1]))
    return Trajectory(times, trajectory.at(times))


def write_replay(
    members: Sequence[BaseScenario],
    told: BaseScenario | None,
    runs: Sequence[tuple[str, Sequence[Trajectory]]],
    path: FilePath,
) -> None:
    """A GIF of labelled runs, side by side. Each has a flight for each UAV. `told` is the map, where it is wrong."""
    site = members[0]
    figure = Figure((9, 4.4), dpi=90)
    views = flight_views(figure, members, told, len(runs))
    moments = np.linspace(0, site.duration, _FRAMES)
    so_far = [[[_until(flight, moment) for flight in flights] for _, flights in runs] for moment in moments]
    readings = [[reading_of(site, flights) for flights in frame] for frame in so_far]
    tallest = max(reading.tallest for frame in readings for reading in frame)
    frames = []
    for flown, read in zip(so_far, readings, strict=True):
        for view, (label, _), flights, reading in zip(views, runs, flown, read, strict=True):
            view.show(flights, reading._replace(tallest=tallest), label)
        frames.append(Image.fromarray(to_pixels(figure)))
    palette = frames[-1].quantize(64, Image.Quantize.FASTOCTREE)  # one for all frames, so that nothing flickers
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    durations = [_MILLISECONDS] * len(rest) + [_LAST_MILLISECONDS]
    with drafts.atomic(path) as file:
        first.save(file, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
