"""The scoreboard of one suite."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from uavwpt_agents.results import stats, table
from uavwpt_agents.results.entry import BEHIND, Entry, best_first
from uavwpt_agents.results.pairing import Trial
from uavwpt_gym import Fleet
from uavwpt_gym.fleet import as_fleet
from uavwpt_gym.runtime.suites import SUITES
from uavwpt_gym.scenario import BaseScenario
from uavwpt_gym.support.checks import one_of
from uavwpt_gym.support.text import one_line
from uavwpt_gym.support.types import Array

_HIDDEN = {"errors": "a wrong map", "surges": "surges", "hearing": "hearing only what is near"}  # keys of `task`


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """The scoreboard of one suite. `evaluation["name"]` is one method's `Entry`, and `print` shows the table.

    Attributes:
        suite: its name. Any keywords and the split follow, as in "fleet (uavs=2, validation)".
        steps: moves in an episode.
        control: "continuous" or "discrete".
        seed: for policies that draw random numbers.
        scenarios: the layouts. For a fleet, each is a `Fleet`.
        upper_bounds: each layout's proven bound (J, or with batteries the seconds added), or 0 where its optimum is 0.
        entries: one for each method.
        notes: what a reader must know: policies left out, assumptions, open gaps and optima of 0.
        versions: of the packages that made it.
        best_known: each layout's best known objective, unless every bound is the optimum itself.
        task: its kind; a wrong map's errors, maps and noise; surges and hearing; and a variant's class, keywords
            and wrappers. Results from before version 0.3 have none.

    Examples:
        >>> board = evaluate("sweep", layouts=2)
        >>> board["sweep"].run_scores.shape
        (1, 2)
    """

    suite: str
    steps: int
    control: str
    seed: int
    scenarios: tuple[BaseScenario | Fleet, ...]
    upper_bounds: Array
    entries: tuple[Entry, ...]
    notes: tuple[str, ...]
    versions: Mapping[str, str]
    best_known: Array | None = None
    task: Mapping[str, object] | None = None

    def __post_init__(self) -> None:
        hidden = map((self.task or {}).get, _HIDDEN)
        trial = Trial(self.scenarios, self.upper_bounds, self.steps, self.control, *hidden)
        entries = tuple(
            replace(entry, run_scores=np.where(self.upper_bounds > 0, entry.run_scores, np.nan), _trial=trial)
            for entry in self.entries
        )
        object.__setattr__(self, "entries", entries)

    def __setstate__(self, state: Mapping[str, object]) -> None:
        vars(self).update(state)
        if any("run_ids" not in vars(entry) for entry in self.entries):  # an older pickle
            vars(self).update(vars(with_marks_from_notes(self)))

    def __getitem__(self, name: str) -> Entry:
        by_name = {entry.name: entry for entry in self.entries}
        return by_name[one_of("policy", name, by_name)]

    @property
    def scores(self) -> Array:
        """One score for each layout, when one method was evaluated."""
        if len(self.entries) != 1:
            names = ", ".join(repr(entry.name) for entry in self.entries)
            raise ValueError(f"several methods were evaluated; use evaluation[name].scores, with one of {names}")
        return self.entries[0].scores

    @property
    def ranking(self) -> list[Entry]:
        """The entries, by falling mean score."""
        return sorted(self.entries, key=best_first)

    @property
    def score_gap(self) -> float | None:
        """1 minus the mean score that the best known flights would get. It is None where they are the optimum."""
        if self.best_known is None or not self.upper_bounds.any():
            return None
        return 1 - stats.plain_mean(self.best_known / np.where(self.upper_bounds > 0, self.upper_bounds, np.nan))

    @property
    def unscored(self) -> int:
        """The number of layouts that have no score, since their optimum is 0. No mean or interval counts them."""
        return int(np.count_nonzero(self.upper_bounds == 0))

    @property
    def keywords(self) -> Mapping[str, object]:
        """Those that were given beside the suite."""
        keywords = (self.task or {}).get("keywords")
        return keywords if isinstance(keywords, Mapping) else {}

    @property
    def split(self) -> str:
        """Whether its layouts are the "test" or the "validation" ones."""
        return str((self.task or {}).get("split", "test"))

    @property
    def has_batteries(self) -> bool:
        """Whether its scores are shares of the lifetime that a flight can add."""
        return as_fleet(self.scenarios[0]).scenario.batteries is not None

    @property
    def title(self) -> str:
        """The heading of its table."""
        count = len(self.scenarios)
        parts = ["1 layout" if count == 1 else f"{count} layouts", f"{self.steps} steps"]
        if self.unscored:
            parts.insert(1, f"{self.unscored} with no score")
        if self.suite not in SUITES:
            parts += hidden_in(self)
        if self.has_batteries:
            parts.append("lifetime added")
        if self.score_gap is not None:
            parts.append(f"score gap {self.score_gap:.2%}")
        return one_line(f"{self.suite}: {', '.join(parts)}")

    def to_markdown(self) -> str:
        """Its table, as in scoreboard.md."""
        return table.markdown(grid_of(self))

    _repr_markdown_ = to_markdown  # for notebooks

    def __repr__(self) -> str:
        return table.plain(grid_of(self))


def grid_of(evaluation: Evaluation) -> table.Grid:
    """Its table, in no format yet."""
    return table.scoreboard(evaluation.title, evaluation.ranking, evaluation.notes)


def objectives_of(entry: Entry, evaluation: Evaluation) -> Array:
    """What the method earned on each layout, which is 0 where the optimum is."""
    return np.asarray(np.nan_to_num(entry.scores) * evaluation.upper_bounds)


def origin_of(evaluation: Evaluation) -> str:
    """Its suite, with no keywords and no split."""
    return str((evaluation.task or {}).get("suite", evaluation.suite))


def hidden_in(evaluation: Evaluation) -> list[str]:
    """What its task hides, in words."""
    return [words for key, words in _HIDDEN.items() if key in (evaluation.task or {})]


def with_marks_from_notes(old: Evaluation) -> Evaluation:
    """What was stored before version 6 of the results has these caveats only among its notes."""
    stopped = [found[1] for note in old.notes if (found := re.match("the training in (.*) is unfinished", note))]
    has_own_observation = any(note.startswith("this variant makes its own observation") for note in old.notes)

    def marked(entry: Entry) -> Entry:
        is_wrapped = any(BEHIND in source or (has_own_observation and source != "built in") for source in entry.sources)
        files = {Path(file) for source in entry.sources for file in source.partition(BEHIND)[0].split(" + ")}
        return replace(
            entry,
            may_see_truth=is_wrapped and bool(hidden_in(old)) and not entry.sees_truth,
            unfinished=any(Path(folder, "agent.npz") in files for folder in stopped),
        )

    notes = tuple(note.replace("so every flight scores 1", "so there is no score") for note in old.notes)
    return replace(old, entries=tuple(map(marked, old.entries)), notes=notes)
