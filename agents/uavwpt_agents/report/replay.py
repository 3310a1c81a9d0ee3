"""An animation of a policy beside the best flight."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from uavwpt_gym import Trajectory
from uavwpt_gym.runtime.episode import Episode
from uavwpt_gym.runtime.moments import moment_of
from uavwpt_gym.support import drafts
from uavwpt_gym.support.types import FilePath
from uavwpt_gym.views.base import tallest_in, to_pixels
from uavwpt_gym.views.gauge import Moment, reading_of
from uavwpt_gym.views.renderer import flight_views

_FRAMES = 41
_MILLISECONDS, _LAST_MILLISECONDS = 120, 2_500


def _until(trajectory: Trajectory, moment: float) -> Trajectory:
    times = np.append(trajectory.times[trajectory.times < moment], min(moment, trajectory.times[-1]))
    served = None if trajectory.served is None else trajectory.served[: len(times) - 1]
    return Trajectory(times, trajectory.at(times), served)


def moments_of(episode: Episode, flights: Sequence[Trajectory]) -> list[Moment]:
    """One for each frame. What is hidden follows from the steps, so then the flights are flown again."""
    members = episode.fleet.members
    site = members[0]
    times = np.linspace(0, site.duration, _FRAMES)
    if not episode.task.hides:
        so_far = [[_until(flight, time) for flight in flights] for time in times]
        return [Moment(members, flown, reading_of(site, flown)) for flown in so_far]
    steps = episode.follow(flights)
    now = next(steps) if episode.launching else 0.0
    half_a_step = episode.uavs[0].step_seconds / 2
    moments = []
    for time in np.minimum(times, flights[0].duration):
        while now + half_a_step < time:
            now = next(steps)
        moments.append(moment_of(episode))
    return moments


def write_replay(
    begin: Callable[[], Episode], runs: Sequence[tuple[str, Sequence[Trajectory]]], path: FilePath
) -> None:
    """A GIF of labelled runs of one episode, side by side. Each has a flight for each UAV."""
    moments = [moments_of(begin(), flights) for _, flights in runs]
    tallest = max(tallest_in(moment) for run in moments for moment in run)
    figure = Figure((9, 4.4), dpi=90)
    views = flight_views(figure, moments[0][0], len(runs))
    frames = []
    for side_by_side in zip(*moments, strict=True):
        for view, (label, _), moment in zip(views, runs, side_by_side, strict=True):
            view.show(moment._replace(reading=moment.reading._replace(tallest=tallest)), label)
        frames.append(Image.fromarray(to_pixels(figure)))
    palette = frames[-1].quantize(64, Image.Quantize.FASTOCTREE)  # one for all frames, so that nothing flickers
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    durations = [_MILLISECONDS] * len(rest) + [_LAST_MILLISECONDS]
    with drafts.atomic(path) as file:
        first.save(file, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
