"""Flies batches of episodes: here, on joblib's workers or on a Dask cluster."""

import dataclasses
import threading
import uuid
import warnings
from collections.abc import Generator
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs

from uavwpt_agents.benchmark.episode import Record, run_episode
from uavwpt_agents.benchmark.oracle_row import oracle_for
from uavwpt_agents.benchmark.policies import Policy
from uavwpt_agents.benchmark.suite import Suite
from uavwpt_agents.policies.baselines import Oracle
from uavwpt_gym.support.extras import require
from uavwpt_oracle.interpreting import always_compiled

_BATCH = 10  # layouts in one task
_LOCK = threading.Lock()  # a Dask worker's threads share the loaded policy, the modules and the global generators
_loaded: dict[str, tuple[Policy, Any]] = {}

Results = Generator[tuple[str, list[Record]], None, None]


class Batch(NamedTuple):
    key: str  # the same for all of one policy's batches, and for no other policy or run
    policy: Policy
    suite: Suite  # holding only this batch's layouts
    first: int  # the number of the first of them
    seed: int


def batches(policy: Policy, suite: Suite, seed: int, size: int = _BATCH) -> list[Batch]:
    key = uuid.uuid4().hex
    return [
        Batch(key, policy, dataclasses.replace(suite, layouts=suite.layouts[first : first + size]), first, seed)
        for first in range(0, len(suite.layouts), size)
    ]


def run_batch(batch: Batch) -> list[Record]:
    with _LOCK, always_compiled():
        if batch.key not in _loaded:
            _loaded.clear()
            with batch.policy.apart():
                _loaded[batch.key] = batch.policy, batch.policy.load()
        policy, loaded = _loaded[batch.key]
        records = []
        with policy.apart():
            for number, layout in enumerate(batch.suite.layouts, batch.first):
                seed = int(np.random.SeedSequence([batch.seed, number]).generate_state(1)[0])
                flown = oracle_for(batch.suite, layout, seed) if loaded is Oracle else loaded
                records.append(run_episode(flown, policy.planner, batch.suite.make_env(layout), layout, seed))
        return records


def run_all(work: dict[str, Batch], jobs: int, scheduler: str | None) -> Results:
    """Each batch's key and records, as they are done."""
    try:
        if scheduler is None and effective_n_jobs(jobs) == 1:
            yield from ((key, run_batch(batch)) for key, batch in work.items())
            return
        sent = {batch.key: batch.policy for batch in work.values()}
        sent = {key: policy.for_workers() for key, policy in sent.items()}
        tasks = [partial(_keyed, key, batch._replace(policy=sent[batch.key])) for key, batch in work.items()]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", r"\d+ tasks", UserWarning)  # joblib's remark on being interrupted
            with closing(_on_dask(tasks, scheduler) if scheduler else _on_joblib(tasks, jobs)) as results:
                yield from results
    finally:
        _loaded.clear()


def _keyed(key: str, batch: Batch) -> tuple[str, list[Record]]:
    return key, run_batch(batch)


def _on_joblib(tasks: list[Any], jobs: int) -> Any:
    return Parallel(jobs, return_as="generator_unordered", batch_size=1)(delayed(task)() for task in tasks)


def _on_dask(tasks: list[Any], scheduler: str) -> Results:
    require("distributed", "dask", "a Dask scheduler")
    import distributed

    try:
        client = distributed.Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from None
    with client:
        # The scheduler hands a lost worker's batches to the others.
        for future in distributed.as_completed([client.submit(task, pure=False) for task in tasks], loop=client.loop):
            yield future.result()
