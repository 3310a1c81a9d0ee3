"""Figures that are written to files."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from uavwpt_gym.support import drafts
from uavwpt_gym.support.types import FilePath

FORMATS = ("png", "pdf", "svg", "jpg", "jpeg", "eps")


def picture_format(path: FilePath) -> str:
    if (suffix := Path(path).suffix[1:].lower()) not in FORMATS:
        raise ValueError(f"cannot tell a picture format from {str(path)!r}; end the name in .png, .pdf or .svg")
    return suffix


def save_figure(figure: Figure, path: FilePath) -> None:
    with drafts.atomic(path) as file:
        figure.savefig(file, format=picture_format(path), dpi=110)


def plot_learning_curve(steps: Sequence[int], scores: Sequence[float], title: str, path: FilePath) -> None:
    """The curve under the optimum, and beside it the shortfall on a log scale, where late progress shows."""
    figure = Figure((9, 3.4), layout="constrained")
    whole, close = figure.subplots(1, 2)
    whole.axhline(1, color="black", linestyle="--", label="optimum")
    whole.plot(steps, scores, label=title)
    whole.set(xlabel="environment steps", ylabel="validation score")
    whole.legend(loc="lower right")
    close.semilogy(steps, 1 - np.array(scores))
    close.set(xlabel="environment steps", ylabel="1 - score")
    close.grid(alpha=0.3, which="both")
    save_figure(figure, path)
