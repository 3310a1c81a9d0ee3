"""One method's scores."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from uavwpt_agents.results import stats
from uavwpt_agents.results.pairing import Trial, check_paired
from uavwpt_gym import Trajectory
from uavwpt_gym.support.types import Array

BEHIND = " behind "  # in a source, before the name of its wrappers


def ships(source: str) -> bool:
    """Whether it is that of a baseline, or of a shipped agent, which is the command that made it."""
    return source.partition(BEHIND)[0] == "built in" or source.startswith("uavwpt train ")


class Mark(NamedTuple):
    """What a reader must know about a row. A table shows its words, or where there is no room, its symbol."""

    symbol: str
    words: str
    meaning: str  # of the symbol


class Failure(NamedTuple):
    run: int  # which of the training seeds
    layout: int
    step: int
    error: str


class Example(NamedTuple):
    """One episode in detail, beside the optimum."""

    label: str  # "worst" or "median"
    run: int
    layout: int
    path: Trajectory
    optimal_path: Trajectory
    regret: Array  # the score lost in each step; only for one UAV on a line, in a benchmark with the oracle row
    other_paths: tuple[Trajectory, ...] = ()  # of a fleet's further UAVs
    other_optimal_paths: tuple[Trajectory, ...] = ()


@dataclass(frozen=True, eq=False)
class Entry:
    """One method's line on the scoreboard.

    Attributes:
        name: the method's.
        sources: where each training seed's policy came from.
        run_scores: training seeds × layouts. A layout whose optimum is 0 has no score, but NaN.
        decision_seconds: the median over episodes of the time per step.
        failures: the episodes that failed, and scored 0.
        examples: the worst and the median episode, in detail.
        sees_truth: whether it could read what the task hides.
        model_free: whether it is an agent from `uavwpt train` with no teacher, and no plan inside it.
        decentralised: whether each UAV of a fleet acted on its own observation alone.
        may_see_truth: whether it flew behind a wrapper that could read what the task hides.
        unfinished: whether its training was stopped early.
        run_ids: for each seed, a digest of its content, or if it has none, a mark of that one evaluation.
        given_name: its name before a report numbered it, if one did.
        costs: training seeds × layouts, if a wrapper gave `info["cost"]`: each episode's sum, or NaN if it failed.
        training_steps: for each seed, the environment steps that its training took, or None if they are unknown.
    """

    name: str
    sources: tuple[str, ...]
    run_scores: Array
    decision_seconds: float
    failures: tuple[Failure, ...]
    examples: tuple[Example, ...]
    sees_truth: bool = False
    model_free: bool = False
    decentralised: bool = False
    may_see_truth: bool = False
    unfinished: bool = False
    run_ids: tuple[str, ...] = ()
    given_name: str | None = None
    costs: Array | None = None
    training_steps: tuple[int | None, ...] = ()
    _trial: Trial | None = None  # which its `Evaluation` fills in

    @property
    def marks(self) -> list[Mark]:
        """Its caveats, as every table and figure shows them."""
        failed = Mark("§", f"{len(self.failures)} failed", "failed in some episodes, which score 0")
        holds = {
            Mark("*", "sees the truth", "sees the truth"): self.sees_truth,
            Mark("†", "may see the truth", "may see the truth, through a wrapper"): self.may_see_truth,
            Mark("‡", "unfinished", "is from an unfinished training"): self.unfinished,
            failed: bool(self.failures),
        }
        return [mark for mark in holds if holds[mark]]

    @property
    def scores(self) -> Array:
        """One score for each layout: the mean over the training seeds."""
        return np.asarray(self.run_scores.mean(axis=0))

    @cached_property
    def mean(self) -> stats.Estimate:
        """The mean score, with its 95% interval."""
        return stats.mean(self.run_scores)

    @cached_property
    def iqm(self) -> stats.Estimate:
        """The interquartile mean."""
        return stats.interquartile_mean(self.run_scores)

    @property
    def worst(self) -> float:
        """The lowest score of any episode."""
        return float(min(stats.scored(self.run_scores).flat, default=np.nan))

    @property
    def mean_cost(self) -> float | None:
        """Over the episodes that did not fail. It is NaN if the costs of a whole seed are unknown."""
        if self.costs is None:
            return None
        return float(np.ma.masked_invalid(self.costs).mean(axis=1).filled(np.nan).mean())

    @property
    def mean_training_steps(self) -> int | None:
        """Of one seed, if they are known for all."""
        known = [steps for steps in self.training_steps if steps is not None]
        return round(sum(known) / len(known)) if len(known) == len(self.sources) else None

    def profile(self, thresholds: Array) -> Array:
        """The fraction of episodes that score at least each threshold."""
        return stats.performance_profile(self.run_scores, thresholds)

    def probability_of_improvement(self, other: "Entry") -> stats.Estimate:
        """The chance of beating `other` on the same layout. An entry of other layouts is refused."""
        self._check_paired(other)
        return stats.probability_of_improvement(self.run_scores, other.run_scores)

    def lead_over(self, other: "Entry") -> stats.Estimate:
        """The mean of this method's score minus `other`'s on the same layout, with its paired 95% interval."""
        self._check_paired(other)
        return stats.mean_difference(self.run_scores, other.run_scores)

    def _check_paired(self, other: "Entry") -> None:
        if not isinstance(other, Entry):
            raise TypeError(f"other must be an Entry, such as board['name']; got {type(other).__name__}")
        if self.run_scores.shape[1] != other.run_scores.shape[1]:
            raise ValueError(
                f"one entry has {self.run_scores.shape[1]} layouts and the other {other.run_scores.shape[1]}, "
                "so their scores do not pair; give both the same layouts="
            )
        check_paired(self._trial, other._trial)

    def __repr__(self) -> str:
        return f"<Entry {self.name!r}: mean score {stats.plain_mean(self.run_scores):.4f}>"


def best_first(entry: Entry) -> float:
    """A key to sort by. An entry with no score comes last."""
    return -float(np.nan_to_num(stats.plain_mean(entry.run_scores), nan=-1.0))
