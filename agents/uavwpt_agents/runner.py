"""Flies every contestant on every layout: here, on joblib's workers or on a Dask cluster."""

import dataclasses
import threading
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed

from uavwpt_agents.arena import Arena
from uavwpt_agents.contestants import Contestant
from uavwpt_agents.extras import require
from uavwpt_agents.flights import Flight, fly
from uavwpt_agents.journal import Journal

_BATCH = 10  # layouts in one task
_LOCK = threading.Lock()  # a Dask worker's threads share the loaded policy and the global generators
_loaded: dict[str, Any] = {}


class Batch(NamedTuple):
    key: str  # the same for all of one contestant's batches, and for no other contestant or run
    contestant: Contestant
    arena: Arena  # holding only this batch's scenarios
    first: int  # the number of the first of them
    seed: int


def fly_batch(batch: Batch) -> list[Flight]:
    with _LOCK:
        if batch.key not in _loaded:
            _loaded.clear()
            _loaded[batch.key] = batch.contestant.load()
        flights = []
        for layout, scenario in enumerate(batch.arena.scenarios, batch.first):
            seed = int(np.random.SeedSequence([batch.seed, layout]).generate_state(1)[0])
            env = batch.arena.make_env(scenario)
            flights.append(fly(_loaded[batch.key], batch.contestant.planner, env, scenario, seed))
        return flights


def batches(contestant: Contestant, arena: Arena, seed: int, size: int = _BATCH) -> list[Batch]:
    key, everything = uuid.uuid4().hex, arena.scenarios
    return [
        Batch(key, contestant, dataclasses.replace(arena, scenarios=everything[first : first + size]), first, seed)
        for first in range(0, len(everything), size)
    ]


def run(
    work: dict[str, Batch],
    jobs: int,
    scheduler: str | None,
    journal: Journal | None,
    advance: Callable[[int], None],
) -> dict[str, list[Flight]]:
    """The flights of each batch, by its key in the journal. `advance` is told of the episodes done."""
    done = {key: flights for key in work if journal and (flights := journal.read(key))}
    advance(sum(map(len, done.values())))
    left = {key: batch for key, batch in work.items() if key not in done}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\d+ tasks", UserWarning)  # joblib's remark on being interrupted
        with closing(_on_dask(left, scheduler) if scheduler else _on_joblib(left, jobs)) as results:
            for key, flights in results:
                done[key] = flights
                if journal:
                    journal.write(key, flights)
                advance(len(flights))
    _loaded.clear()
    return done


def _keyed(key: str, batch: Batch) -> tuple[str, list[Flight]]:
    return key, fly_batch(batch)


def _on_joblib(work: dict[str, Batch], jobs: int) -> Any:
    tasks = (delayed(_keyed)(key, batch) for key, batch in work.items())
    return Parallel(jobs, return_as="generator_unordered", batch_size=1)(tasks)


def _on_dask(work: dict[str, Batch], scheduler: str) -> Any:
    require("distributed", "dask", "a Dask scheduler")
    import distributed

    def results() -> Iterator[tuple[str, list[Flight]]]:
        try:
            client = distributed.Client(scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ValueError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from None
        with client:
            # The scheduler hands a lost worker's batches to the others.
            futures = [client.submit(partial(_keyed, key, batch), pure=False) for key, batch in work.items()]
            for future in distributed.as_completed(futures, loop=client.loop):
                yield future.result()

    return results()
