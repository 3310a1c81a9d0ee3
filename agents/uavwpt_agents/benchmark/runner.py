"""Flies jobs of a few episodes each: here, in fresh processes or on a Dask cluster. An interrupted run resumes."""

import hashlib
import json
import multiprocessing
import uuid
import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Future, as_completed, wait
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from uavwpt_agents.benchmark.episode import Attempt, run_episode
from uavwpt_agents.benchmark.oracle_row import oracle_for
from uavwpt_agents.benchmark.policies import Policy
from uavwpt_agents.benchmark.suite import Suite
from uavwpt_agents.policies.baselines import Oracle
from uavwpt_agents.policies.own_code import Processes, packed
from uavwpt_agents.policies.team import Wrap
from uavwpt_agents.support.progress import progress_bar
from uavwpt_agents.support.repeatable import TURNS, versions
from uavwpt_gym.support import storage
from uavwpt_gym.support.checks import require
from uavwpt_gym.tasks import LINE
from uavwpt_oracle.fleet.solution import AnySolution
from uavwpt_oracle.interpreting import always_compiled
from uavwpt_oracle.solver import warm_up

_JOB_SIZE = 10  # layouts
_RETRIES = 3  # of a job whose process died on a cluster
_MAX_JOURNAL_BYTES = 200 * storage.MEGABYTE
_KEY = "[0-9a-f]" * 32 + "-*"  # of a job, as a pattern, so that no file of the user's is taken for ours
_loaded: dict[str, tuple[object, Wrap | None]] = {}  # the last policy that this process flew, and its wrappers

Run = tuple[Policy, list[Attempt]]  # one training seed on all layouts


@dataclass(frozen=True)
class Options:
    """How a benchmark is run. `evaluate` describes the fields."""

    seed: int = 0
    jobs: int = 1
    scheduler: str | None = None
    out: Path | None = None
    resume: bool = False
    progress: bool = False
    rtol: float | None = None
    solutions: Sequence[AnySolution] = ()


class Job(NamedTuple):
    run_id: str  # the same for all of one policy's jobs on a suite, and for no others
    policy: Policy
    suite: Suite  # the part with this job's layouts
    seed: int
    rivals: Mapping[str, Sequence[Attempt]] = {}  # for the oracle row: the built-in policies' on these layouts

    @property
    def runs_own_code(self) -> bool:
        return bool(self.policy.digest is None or self.policy.behind or self.suite.spec)


Jobs = dict[str, Job]  # by a key that only the same work has
Records = dict[str, list[Attempt]]  # by that key


def fly(work: list[tuple[Suite, list[Policy]]], options: Options, processes: Processes) -> list[list[Run]]:
    """Each suite's runs. Its layouts have their bounds."""
    plans = [
        _jobs_for(policy, number, suite, options.seed)
        for suite, policies in work
        for number, policy in enumerate(policies)
    ]
    done = _finish({key: job for plan in plans for key, job in plan.items()}, options, processes)
    records = ([record for key in plan for record in done[key]] for plan in plans)
    return [[(policy, next(records)) for policy in policies] for _, policies in work]


def _jobs_for(policy: Policy, number: int, suite: Suite, seed: int) -> Jobs:
    """Keys are equal only for the same content, or the same name of own code, on the same layouts and versions."""
    what = policy.digest or (policy.name, policy.source, number), policy.planner, policy.decentralised, policy.behind
    layouts = [(layout.scenario, layout.best and layout.best.value) for layout in suite.layouts]
    task = suite.name, suite.steps, suite.control, suite.describe()
    key = hashlib.sha256(json.dumps([repr((what, layouts, task, seed)), versions()]).encode()).hexdigest()[:32]
    run_id = uuid.uuid4().hex
    firsts = range(0, len(suite.layouts), _JOB_SIZE)
    return {f"{key}-{number}-{first}": Job(run_id, policy, suite.part(first, _JOB_SIZE), seed) for first in firsts}


def _finish(jobs: Jobs, options: Options, processes: Processes) -> Records:
    journal = None if options.out is None else Journal(options.out)
    done = journal.still_valid(jobs, options.resume) if journal else {}
    rivals = {key: job for key, job in jobs.items() if key not in done and job.policy.built_in != "oracle"}
    with progress_bar("Scoring", sum(len(job.suite.layouts) for job in jobs.values()), options.progress) as bar:

        def finish(some: Jobs) -> None:
            results = _on_dask(some, options.scheduler) if options.scheduler else _on_this_machine(some, processes)
            for key, records in results:
                done[key] = records
                if journal:
                    journal.write(key, records)
                bar.advance(len(records))

        bar.advance(sum(map(len, done.values())))
        try:
            for_the_line = _compile_for_the_line(jobs, processes)
            finish({key: job for key, job in rivals.items() if not (for_the_line and _is_a_lines_baseline(job))})
            wait(for_the_line)
            finish({key: job for key, job in rivals.items() if key not in done})
            finish({key: _with_rivals(job, jobs, done) for key, job in jobs.items() if key not in done})
        finally:
            with TURNS:
                _loaded.clear()
    return done


def _is_a_lines_baseline(job: Job) -> bool:
    return job.suite.task.geometry is LINE and job.policy.source == "built in"


def _compile_for_the_line(jobs: Jobs, processes: Processes) -> list[Future[None]]:
    """Its solver takes longest, so one process compiles that while the others fly what does not need it."""
    is_needed = any(job.policy.built_in == "oracle" and _is_a_lines_baseline(job) for job in jobs.values())
    return [processes.submit((), partial(warm_up, bound=False))] if is_needed and processes.count > 1 else []


def _with_rivals(oracle: Job, jobs: Jobs, done: Records) -> Job:
    """The oracle row comes last, so that it has its rivals' flights. Those behind wrappers do not count."""
    if oracle.suite.spec:
        return oracle
    rivals = {
        job.policy.built_in: done[key]
        for key, job in jobs.items()
        if job.policy.built_in and not job.policy.behind and key in done and job.suite == oracle.suite
    }
    return oracle._replace(rivals=rivals)


def run_job(job: Job) -> list[Attempt]:
    with TURNS, always_compiled():  # threads share the loaded policy too
        if job.run_id not in _loaded:
            _loaded.clear()
            _loaded[job.run_id] = job.policy.load(), job.policy.load_wrap()
        loaded, wrap = _loaded[job.run_id]
        records = []
        for number, layout in enumerate(job.suite.layouts):
            seed = int(np.random.SeedSequence([job.seed, job.suite.first + number]).generate_state(1)[0])
            rivals = {name: attempts[number] for name, attempts in job.rivals.items()}
            pilot = oracle_for(job.suite, layout, seed, rivals) if loaded is Oracle else loaded
            records.append(run_episode(pilot, job.policy.planner, job.suite.make_env(layout), layout, seed, wrap))
        return records


def _on_this_machine(jobs: Jobs, processes: Processes) -> Iterator[tuple[str, list[Attempt]]]:
    """One named policy flies at a time, so that no more processes work than were asked for."""

    def code_of(key: str) -> tuple[str, ...]:
        return jobs[key].policy.named_code

    for code, keys in groupby(sorted(jobs, key=code_of), code_of):
        if code or processes.count > 1:
            futures = {processes.submit(code, packed(partial(run_job, jobs[key]))): key for key in keys}
            yield from ((futures[future], future.result()) for future in as_completed(futures))
        else:
            yield from ((key, run_job(jobs[key])) for key in keys)


def _on_dask(jobs: Jobs, scheduler: str) -> Iterator[tuple[str, list[Attempt]]]:
    """The scheduler hands a lost worker's jobs to the others."""
    require("distributed", "dask", "a Dask scheduler")
    import distributed

    try:
        client = distributed.Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from None
    with client:
        futures = {}
        for key, job in jobs.items():
            task = partial(_on_a_dask_worker, client.id, job.policy.named_code, packed(partial(run_job, job)))
            futures[client.submit(task, pure=False, retries=_RETRIES)] = key
        for future in distributed.as_completed(futures, loop=client.loop):
            yield futures[future], future.result()


def _on_a_dask_worker(client_id: str, code: Hashable, task: Callable[[], list[Attempt]]) -> list[Attempt]:
    """A standing worker would keep the modules of earlier runs, so it hands its jobs to a fresh process."""
    multiprocessing.current_process().daemon = False  # a daemon may start none
    try:
        return _processes_for(client_id).submit(code, task).result()
    except BrokenExecutor:
        _processes_for.cache_clear()
        raise


@lru_cache(maxsize=1)
def _processes_for(client_id: str) -> Processes:
    return Processes(1)


class Journal:
    """A file for each finished job, in a folder that is removed when the run is complete."""

    def __init__(self, out: Path) -> None:
        self.folder = out / "unfinished"

    def still_valid(self, jobs: Jobs, resume: bool) -> Records:
        """Content identifies built-in policies, agents and zips. A user's code may have changed unseen."""
        saved = {}
        for path in self.folder.glob(f"{_KEY}.episodes"):
            with suppress(OSError, ValueError, TypeError):  # a damaged job is flown again
                saved[path.stem] = [Attempt(*row) for row in storage.read_json(path, _MAX_JOURNAL_BYTES)]

        def set_aside(keys: list[str], why: str) -> None:
            if count := sum(len(saved.pop(key)) for key in keys):
                warnings.warn(f"{count} saved episodes are set aside: {why}", stacklevel=9)

        set_aside([key for key in saved if key not in jobs], "they are of other policies, weights, layouts or versions")
        if not resume:
            own = [key for key in saved if jobs[key].runs_own_code]
            for key in own:  # else a later --resume could mix them with episodes of newer code
                (self.folder / f"{key}.episodes").unlink(missing_ok=True)
            set_aside(
                own, "they ran your own code, which may have changed. --resume (resume=True) reuses such episodes"
            )
        return saved

    def write(self, key: str, records: list[Attempt]) -> None:
        if not any(record.error and record.covered for record in records):  # a failure's cause may be mended
            storage.write_json(self.folder / f"{key}.episodes", records)

    def clear(self) -> None:
        for path in (*self.folder.glob(f"{_KEY}.episodes"), *self.folder.glob(f".{_KEY}.tmp")):  # and drafts
            path.unlink(missing_ok=True)
        with suppress(OSError):
            self.folder.rmdir()
