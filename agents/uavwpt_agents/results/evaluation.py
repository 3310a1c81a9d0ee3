"""The scoreboard of one suite."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from uavwpt_agents.results import table
from uavwpt_agents.results.entry import Entry
from uavwpt_agents.results.pairing import Trial
from uavwpt_gym import Fleet
from uavwpt_gym.fleet import as_fleet
from uavwpt_gym.scenario import BaseScenario
from uavwpt_gym.suites import SUITES
from uavwpt_gym.support.checks import one_of
from uavwpt_gym.support.text import one_line
from uavwpt_gym.support.types import Array

OWN_SCENARIOS = "own scenarios"  # in place of a suite's name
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
        object.__setattr__(self, "entries", tuple(replace(entry, _trial=trial) for entry in self.entries))

    def __setstate__(self, state: Mapping[str, object]) -> None:
        vars(self).update(state)
        self.__post_init__()  # the entries of an older pickle do not know their layouts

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
        return sorted(self.entries, key=lambda entry: -entry.run_scores.mean())

    @property
    def gap(self) -> float | None:
        """`score_gap`, under its first name."""
        return self.score_gap

    @property
    def score_gap(self) -> float | None:
        """1 minus the mean score that the best known flights would get. It is None where they are the optimum."""
        if self.best_known is None:
            return None
        positive = self.upper_bounds > 0
        return float(np.sum(1 - self.best_known[positive] / self.upper_bounds[positive]) / len(positive))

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
        if self.suite not in SUITES:
            parts += hidden_in(self)
        if self.has_batteries:
            parts.append("lifetime added")
        if self.score_gap is not None:
            parts.append(f"score gap {self.score_gap:.2%}")
        return one_line(f"{self.suite}: {', '.join(parts)}")

    def to_markdown(self) -> str:
        """Its table, as in scoreboard.md."""
        return table.markdown(self.title, self.ranking, self.notes)

    _repr_markdown_ = to_markdown  # for notebooks

    def __repr__(self) -> str:
        return table.plain(self.title, self.ranking, self.notes)


def origin_of(evaluation: Evaluation) -> str:
    """Its suite, with no keywords and no split."""
    return str((evaluation.task or {}).get("suite", evaluation.suite))


def hidden_in(evaluation: Evaluation) -> list[str]:
    """What its task hides, in words."""
    return [words for key, words in _HIDDEN.items() if key in (evaluation.task or {})]
