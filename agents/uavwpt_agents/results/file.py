"""results.json."""

import dataclasses
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from uavwpt_agents.results.entry import Entry, Example, Failure
from uavwpt_agents.results.evaluation import Evaluation, with_marks_from_notes
from uavwpt_gym import Trajectory
from uavwpt_gym.fleet import AnyScenario, read_scenario
from uavwpt_gym.support import storage
from uavwpt_gym.support.checks import finite, whole
from uavwpt_gym.support.types import Array, FilePath, Json, Mask

# 2 adds the plane, `best_known` and `sees_truth`. 3 adds `task`, `model_free` and fleets, and 4 batteries.
# 5 adds surges and hearing. 6 adds `may_see_truth`, `unfinished`, `run_ids`, `given_name`, and null for no score.
# 7 adds `costs` and `training_steps`, which are unknown in earlier files.
FORMAT_VERSION = 7
MAX_FILE_BYTES = 200 * storage.MEGABYTE
_FLAGS = ("sees_truth", "model_free", "decentralised", "may_see_truth", "unfinished")


def _plain(value: object) -> object:
    if isinstance(value, AnyScenario):
        return value.to_dict()
    if dataclasses.is_dataclass(value):
        public = [field for field in dataclasses.fields(value) if not field.name.startswith("_")]
        fields = [field for field in public if getattr(value, field.name) is not field.default]
        return {field.name: _plain(getattr(value, field.name)) for field in fields}
    if isinstance(value, Failure | Example):
        parts = {key: _plain(item) for key, item in value._asdict().items()}
        return {key: part for key, part in parts.items() if part or key not in value._field_defaults}
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if isinstance(value, np.ndarray):
        return np.where(np.isnan(value), np.array(None), value).tolist()
    return value


def save_results(evaluations: Iterable[Evaluation], path: FilePath) -> None:
    storage.write_json(path, storage.stamp("results", FORMAT_VERSION) | {"suites": _plain(list(evaluations))})


def load_results(path: FilePath) -> list[Evaluation]:
    """The scoreboards that `evaluate` or `uavwpt bench` saved.

    Args:
        path: their folder, or its results.json.

    Returns:
        One for each suite, or for each value of a sweep.

    Raises:
        ValueError: if the file is damaged, or is from a newer release.
        FileNotFoundError: if there is none.

    Examples:
        >>> _ = evaluate("sweep", layouts=2, out="results")
        >>> [board.suite for board in load_results("results")]
        ['paper']
    """
    path = Path(path, "results.json") if Path(path).is_dir() else path
    with storage.reading(path):
        data = storage.read_json(path, MAX_FILE_BYTES)
        storage.check_format(data, "results", FORMAT_VERSION)
        if not data["suites"]:
            raise ValueError("it holds no results")
        evaluations = [_evaluation(suite) for suite in data["suites"]]
    return evaluations if data["version"] >= 6 else list(map(with_marks_from_notes, evaluations))


def _array(name: str, values: ArrayLike, shape: tuple[int, ...], low: float, high: float) -> Array:
    array = np.array(values, dtype=np.float64)
    in_range = np.all((low <= array) & (array <= high))
    if array.shape != shape or not in_range:
        raise ValueError(f"{name} must be {' × '.join(map(str, shape))} numbers from {low:g} to {high:g}")
    return array


def _evaluation(data: Json) -> Evaluation:
    """Where the file does not hold what it should, `storage.reading` reports the error."""
    scenarios = tuple(read_scenario(dict(keywords)) for keywords in data["scenarios"])
    if not data["entries"] or not scenarios:
        raise ValueError("a suite has no entries, or no scenarios")
    if not isinstance(data.get("task", {}), dict):
        raise ValueError("task must be an object")

    def objectives(name: str) -> Array:
        return _array(name, data[name], (len(scenarios),), 0, 1e300)

    upper_bounds = objectives("upper_bounds")
    return Evaluation(
        suite=str(data["suite"]),
        steps=whole("steps", data["steps"], 1),
        control=str(data["control"]),
        seed=whole("seed", data["seed"], 0),
        scenarios=scenarios,
        upper_bounds=upper_bounds,
        entries=tuple(_entry(entry, upper_bounds > 0) for entry in data["entries"]),
        notes=tuple(map(str, data["notes"])),
        versions={str(key): str(value) for key, value in data["versions"].items()},
        best_known=objectives("best_known") if "best_known" in data else None,
        task=data.get("task"),
    )


def _entry(data: Json, has_a_score: Mask) -> Entry:
    layouts = len(has_a_score)
    runs = whole("the number of sources", len(data["sources"]), 1)
    examples = tuple(
        Example(
            str(example["label"]),
            whole("run", example["run"], 0, runs - 1),
            whole("layout", example["layout"], 0, layouts - 1),
            Trajectory(**example["path"]),
            Trajectory(**example["optimal_path"]),
            _array("regret", example["regret"], (len(example["regret"]),), -1, 1),
            tuple(Trajectory(**one) for one in example.get("other_paths", ())),
            tuple(Trajectory(**one) for one in example.get("other_optimal_paths", ())),
        )
        for example in data["examples"]
    )
    scores = np.array(data["run_scores"], dtype=np.float64)
    if scores.shape == (runs, layouts):
        scores[:, ~has_a_score] = 0.0  # which its `Evaluation` takes out again
    run_ids = tuple(map(str, data.get("run_ids", ())))
    steps = tuple(one if one is None else whole("training_steps", one, 0) for one in data.get("training_steps", ()))
    if not {len(run_ids), len(steps)} <= {0, runs}:
        raise ValueError("run_ids and training_steps must have one for each source")
    costs = np.array(data["costs"], dtype=np.float64) if "costs" in data else None
    if costs is not None:
        _array("costs", np.nan_to_num(costs), (runs, layouts), -1e300, 1e300)
    return Entry(
        name=str(data["name"]),
        sources=tuple(map(str, data["sources"])),
        run_scores=_array("run_scores", scores, (runs, layouts), 0, 1),
        decision_seconds=finite("decision_seconds", data["decision_seconds"]),
        failures=tuple(Failure(**failure) for failure in data["failures"]),
        examples=tuple(example for example in examples if has_a_score[example.layout]),
        run_ids=run_ids,
        costs=costs,
        training_steps=steps,
        given_name=str(data["given_name"]) if "given_name" in data else None,
        **{flag: data.get(flag) is True for flag in _FLAGS},  # type: ignore[arg-type]
    )
