"""`LearningCurve`: a policy's score on fixed layouts, as its training goes on."""

import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

import numpy as np
from gymnasium.envs.registration import EnvSpec

from uavwpt_agents.benchmark.policies import Given, Policy, Source, choose_policies, other_form_of
from uavwpt_agents.benchmark.runner import Options, fly
from uavwpt_agents.benchmark.suite import Scenarios
from uavwpt_agents.benchmark.validation import Target
from uavwpt_agents.policies.agent import Agent
from uavwpt_agents.policies.own_code import Processes
from uavwpt_agents.policies.sb3_models import Model, for_acting
from uavwpt_agents.policies.team import Wrappers
from uavwpt_agents.results.curves import MAY_SEE, PROGRESS, SCORED_ON, Round, write_progress
from uavwpt_agents.support.folders import writing_into
from uavwpt_gym.support.checks import whole
from uavwpt_gym.support.types import FilePath


class LearningCurve:
    """One run's scores on the validation layouts, for a training loop in any library.

    The layouts are the same in every round, and no test layout is among them. Scoring leaves the global random
    generators as they were. `uavwpt report` draws the curves of several runs from their folders.

    Args:
        suite: a suite's name (default "paper"), or the id of a variant.
        out: the run's folder, such as "runs/mine/0", which gets progress.csv. Another run's file of that name is
            kept in the folder `earlier` beside it.
        layouts: use only this many.
        wrappers: those that the policy learns behind, as in `evaluate`.
        keywords: of the environment, that make a variant of the suite.
        scenarios: your own scenarios or their files, in place of the suite's layouts.
        steps: moves in an episode, in place of the suite's.

    Attributes:
        history: the `steps`, the `seconds` and the `validation_score` of each round.

    Examples:
        >>> curve = LearningCurve("paper", out="runs/mine/0", layouts=2)
        >>> curve.add(0, lambda observation: 1.0) < curve.add(1000, load_agent("paper"))
        True
    """

    def __init__(
        self,
        suite: str | EnvSpec | None = None,
        out: FilePath | None = None,
        layouts: int | None = None,
        *,
        wrappers: Wrappers | str | None = None,
        keywords: Mapping[str, object] | None = None,
        scenarios: Scenarios | None = None,
        steps: int | None = None,
    ) -> None:
        self._begin([Target(suite, scenarios, steps, layouts, keywords=keywords)], [], out, wrappers)

    @classmethod
    def of_targets(
        cls,
        targets: list[Target],
        history: Sequence[Round] = (),
        out: FilePath | None = None,
        wrappers: Wrappers | None = None,
    ) -> Self:
        """For this package's own loops. It goes on from `history`, and a score is the mean over the targets."""
        curve = cls.__new__(cls)
        curve._begin(targets, history, out, wrappers)
        return curve

    def _begin(
        self, targets: list[Target], history: Sequence[Round], out: FilePath | None, wrappers: Wrappers | str | None
    ) -> None:
        self.history = list(history)
        self._targets = targets
        self._wrappers = wrappers
        self._out = None if out is None else Path(out)
        self._began = time.perf_counter() - (history[-1].seconds if history else 0.0)
        self._written = b""

    @property
    def scored_on(self) -> str:
        """Its layouts in words, with any mark. Only curves that agree in this are one method's seeds."""
        suites = [target.suite for target in self._targets]
        words = " and ".join(f"{suite.name}, layouts={len(suite.layouts)}" for suite in suites)
        return words + (MAY_SEE if self._wrappers is not None and suites[0].task.hides else "")

    def add(self, steps: int, policy: Source | None = None, *, shared: Source | None = None) -> float:
        """Score a policy, and write progress.csv.

        Args:
            steps: the environment steps that its training has taken so far.
            policy: one policy, as in `evaluate`.
            shared: for a fleet, in place of `policy`: one that flies every UAV from that UAV's own observation.

        Returns:
            The mean score. In the plane it is a share of a quick plan's value, and so higher than in `evaluate`.

        Raises:
            ValueError: if the policy does not fit the suite or fails in an episode, or if `steps` falls.
        """
        steps = whole("steps", steps, 0)
        if self.history and steps < self.history[-1].steps:
            raise ValueError(f"steps fell from {self.history[-1].steps:,} to {steps:,}; make a curve for each run")
        score = float(np.mean([self._score(target, policy, shared) for target in self._targets]))
        self.history.append(Round(steps, round(time.perf_counter() - self._began, 2), score))
        if self._out is not None:
            self._write(self._out / PROGRESS)
        return score

    def check(self, policy: Source | None = None, *, shared: Source | None = None) -> None:
        """Refuse now, before any training, a policy that does not fit the suite."""
        with Processes(1) as processes:
            self._chosen(self._targets[0], policy, shared, processes)

    def _chosen(self, target: Target, policy: Source | None, shared: Source | None, processes: Processes) -> Policy:
        given = Given(policy, shared=shared, wrappers=self._wrappers)
        chosen = [] if policy is None and shared is None else choose_policies(target.suite, given, processes)
        if len(chosen) != 1:
            raise ValueError("a curve is of one run, so give one policy, either as policy or as shared")
        return chosen[0]

    def _score(self, target: Target, policy: Source | None, shared: Source | None) -> float:
        """Agents and models take a batch of layouts at once. Any other policy flies as in the benchmark."""
        with Processes(1) as processes:
            chosen = self._chosen(target, policy, shared, processes)
            network = for_acting(policy if shared is None else shared, chosen.name, None)
            if isinstance(network, Agent | Model) and not chosen.behind and not other_form_of(network, target.suite):
                return target.validate(network.predict, for_each_uav=chosen.decentralised)
            [[(_, records)]] = fly([(target.suite, [chosen])], Options(), processes)
        for layout, record in enumerate(records):
            if record.error:
                raise ValueError(f"{chosen.name} failed on layout {layout}, step {record.step}: {record.error}")
        return target.mean_score(np.array([record.objective for record in records]))

    def _write(self, path: Path) -> None:
        is_anothers = path.exists() and path.read_bytes() != self._written
        to_keep = [PROGRESS, SCORED_ON] if is_anothers else []
        with writing_into(path.parent, to_keep, f"{path} held another run's curve"):
            write_progress(path.parent, self.history, self.scored_on)
        self._written = path.read_bytes()
