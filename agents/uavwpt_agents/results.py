"""A benchmark's results, and their file."""

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from uavwpt_agents import stats
from uavwpt_gym import Scenario, Trajectory
from uavwpt_gym._checks import finite, one_of, whole
from uavwpt_gym._types import Array, FilePath
from uavwpt_gym.files import storage

FORMAT_VERSION = 1
MAX_FILE_BYTES = 200 * storage.MEGABYTE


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
    regret: Array  # the score lost in each step, the launch first if there is one


@dataclass(frozen=True, eq=False)
class Entry:
    """One method's line on the scoreboard."""

    name: str
    sources: tuple[str, ...]  # one for each training seed
    run_scores: Array  # training seeds × layouts
    decision_seconds: float  # the median over episodes of the time per step
    failures: tuple[Failure, ...]
    examples: tuple[Example, ...]

    @property
    def scores(self) -> Array:
        """One score for each layout: the mean over the training seeds."""
        return np.asarray(self.run_scores.mean(axis=0))

    @cached_property
    def mean(self) -> stats.Estimate:
        return stats.mean(self.run_scores)

    @cached_property
    def iqm(self) -> stats.Estimate:
        """The interquartile mean."""
        return stats.interquartile_mean(self.run_scores)

    @property
    def worst(self) -> float:
        return float(self.run_scores.min())

    def profile(self, thresholds: Array) -> Array:
        """The fraction of episodes that score at least each threshold."""
        return stats.performance_profile(self.run_scores, thresholds)

    def probability_of_improvement(self, other: "Entry") -> stats.Estimate:
        """The chance of beating `other` on the same layout."""
        return stats.probability_of_improvement(self.run_scores, other.run_scores)

    def __repr__(self) -> str:
        return f"<Entry {self.name!r}: mean score {self.run_scores.mean():.4f}>"


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """The scoreboard of one suite. `evaluation["name"]` is one method's `Entry`, and `print` shows the table."""

    suite: str
    steps: int
    control: str
    seed: int
    scenarios: tuple[Scenario, ...]
    upper_bounds: Array
    entries: tuple[Entry, ...]
    notes: tuple[str, ...]  # planners that do not cover the suite, and layouts whose optimum is 0
    versions: Mapping[str, str]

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
        return sorted(self.entries, key=lambda entry: -entry.run_scores.mean())

    def __repr__(self) -> str:
        from uavwpt_agents.report.tables import markdown

        return markdown([self])


def _plain(value: Any) -> Any:
    if isinstance(value, Scenario):
        return value.to_dict()
    if dataclasses.is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, Failure | Example):
        return {key: _plain(item) for key, item in value._asdict().items()}
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray) else value


def save_results(evaluations: Iterable[Evaluation], path: FilePath) -> None:
    storage.write_json(path, storage.stamp("results", FORMAT_VERSION) | {"suites": _plain(list(evaluations))})


def load_results(path: FilePath) -> list[Evaluation]:
    with storage.reading(path):
        data = storage.read_json(path, MAX_FILE_BYTES)
        storage.check_format(data, "results", FORMAT_VERSION)
        if not data["suites"]:
            raise ValueError("it holds no results")
        return [_evaluation(suite) for suite in data["suites"]]


def _array(name: str, values: Any, shape: tuple[int, ...], low: float, high: float) -> Array:
    array = np.array(values, dtype=np.float64)
    if array.shape != shape or not array.size or not ((low <= array) & (array <= high)).all():
        raise ValueError(f"{name} must be {' × '.join(map(str, shape))} numbers from {low:g} to {high:g}")
    return array


def _evaluation(data: Mapping[str, Any]) -> Evaluation:
    scenarios = tuple(map(Scenario.from_dict, data["scenarios"]))
    if not data["entries"]:
        raise ValueError("a suite has no entries")
    return Evaluation(
        suite=str(data["suite"]),
        steps=whole("steps", data["steps"], 1),
        control=str(data["control"]),
        seed=whole("seed", data["seed"], 0),
        scenarios=scenarios,
        upper_bounds=_array("upper_bounds", data["upper_bounds"], (len(scenarios),), 0, 1e300),
        entries=tuple(_entry(entry, len(scenarios)) for entry in data["entries"]),
        notes=tuple(map(str, data["notes"])),
        versions={str(key): str(value) for key, value in data["versions"].items()},
    )


def _entry(data: Mapping[str, Any], layouts: int) -> Entry:
    runs = len(data["sources"])
    examples = tuple(
        Example(
            str(example["label"]),
            whole("run", example["run"], 0, runs - 1),
            whole("layout", example["layout"], 0, layouts - 1),
            Trajectory(**example["path"]),
            Trajectory(**example["optimal_path"]),
            _array("regret", example["regret"], (len(example["regret"]),), -1, 1),
        )
        for example in data["examples"]
    )
    return Entry(
        name=str(data["name"]),
        sources=tuple(map(str, data["sources"])),
        run_scores=_array("run_scores", data["run_scores"], (runs, layouts), 0, 1),
        decision_seconds=finite("decision_seconds", data["decision_seconds"]),
        failures=tuple(Failure(**failure) for failure in data["failures"]),
        examples=examples,
    )


def merge(evaluations: Iterable[Evaluation]) -> list[Evaluation]:
    """One scoreboard for each set of layouts and rules. Different results under one name are numbered."""
    boards: dict[Any, Evaluation] = {}
    for new in evaluations:
        old = boards.setdefault(key := (new.suite, new.steps, new.control, new.scenarios), new)
        entries = {entry.name: entry for entry in old.entries}
        for entry in new.entries:
            name, number = entry.name, 1
            while name in entries and not np.array_equal(entries[name].run_scores, entry.run_scores):
                name = f"{entry.name} ({(number := number + 1)})"
            entries.setdefault(name, dataclasses.replace(entry, name=name))
        versions = dict(old.versions)
        for package, version in new.versions.items():
            versions[package] = ", ".join(dict.fromkeys([*versions.get(package, version).split(", "), version]))
        notes = tuple(dict.fromkeys(old.notes + new.notes))
        boards[key] = dataclasses.replace(old, entries=tuple(entries.values()), notes=notes, versions=versions)
    return list(boards.values())
