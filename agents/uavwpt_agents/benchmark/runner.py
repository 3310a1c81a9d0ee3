"""Flies jobs of a few episodes each: here, on joblib's workers or on a Dask cluster."""

import dataclasses
import uuid
import warnings
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from functools import partial
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs

from uavwpt_agents.benchmark.episode import Attempt, run_episode
from uavwpt_agents.benchmark.oracle_row import oracle_for
from uavwpt_agents.benchmark.sources import Policy
from uavwpt_agents.benchmark.suite import Suite
from uavwpt_agents.policies.baselines import Oracle
from uavwpt_agents.support.seeding import TURNS
from uavwpt_gym.support.extras import require
from uavwpt_oracle.interpreting import always_compiled

_JOB_SIZE = 10  # layouts
_loaded: dict[str, tuple[Policy, object]] = {}

Results = Generator[tuple[str, list[Attempt]], None, None]
_Tasks = Sequence[Callable[[], tuple[str, list[Attempt]]]]


class Job(NamedTuple):
    key: str  # the same for all of one policy's jobs, and for no other policy or run
    policy: Policy
    suite: Suite  # holding only this job's layouts
    first: int  # the number of the first of them
    seed: int
    rivals: Mapping[str, Sequence[float]] = {}  # for the oracle row: what built-in policies earned on these layouts


def jobs_for(policy: Policy, suite: Suite, seed: int, size: int = _JOB_SIZE) -> list[Job]:
    key = uuid.uuid4().hex
    return [
        Job(key, policy, dataclasses.replace(suite, layouts=suite.layouts[first : first + size]), first, seed)
        for first in range(0, len(suite.layouts), size)
    ]


def run_job(job: Job) -> list[Attempt]:
    with TURNS, always_compiled():  # threads share the loaded policy and the modules too
        if job.key not in _loaded:
            _loaded.clear()
            with job.policy.apart():
                _loaded[job.key] = job.policy, job.policy.load()
        policy, loaded = _loaded[job.key]
        records = []
        with policy.apart():
            for number, layout in enumerate(job.suite.layouts, job.first):
                seed = int(np.random.SeedSequence([job.seed, number]).generate_state(1)[0])
                earned = {name: objectives[number - job.first] for name, objectives in job.rivals.items()}
                pilot = oracle_for(job.suite, layout, seed, earned) if loaded is Oracle else loaded
                records.append(run_episode(pilot, policy.planner, job.suite.make_env(layout), layout, seed))
        return records


def run_all(work: dict[str, Job], workers: int, scheduler: str | None) -> Results:
    """Each job's key and records, as they are done."""
    try:
        if scheduler is None and effective_n_jobs(workers) == 1:
            yield from ((key, run_job(job)) for key, job in work.items())
            return
        sent = {job.key: job.policy for job in work.values()}
        sent = {key: policy.for_workers() for key, policy in sent.items()}
        tasks = [partial(_keyed, key, job._replace(policy=sent[job.key])) for key, job in work.items()]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", r"\d+ tasks", UserWarning)  # joblib's remark on being interrupted
            with closing(_on_dask(tasks, scheduler) if scheduler else _on_joblib(tasks, workers)) as results:
                yield from results
    finally:
        _loaded.clear()


def _keyed(key: str, job: Job) -> tuple[str, list[Attempt]]:
    return key, run_job(job)


def _on_joblib(tasks: _Tasks, workers: int) -> Results:
    yield from Parallel(workers, return_as="generator_unordered", batch_size=1)(delayed(task)() for task in tasks)


def _on_dask(tasks: _Tasks, scheduler: str) -> Results:
    require("distributed", "dask", "a Dask scheduler")
    import distributed

    try:
        client = distributed.Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from None
    with client:
        # The scheduler hands a lost worker's jobs to the others.
        for future in distributed.as_completed([client.submit(task, pure=False) for task in tasks], loop=client.loop):
            yield future.result()
