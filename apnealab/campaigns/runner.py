"""Getting a row for every trial: from the journal if it is there, and else from a worker."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from pathlib import Path
from typing import Self

from apnealab.campaigns.folder import Journal
from apnealab.campaigns.jobs import Job, OwnDetector, Trial, run_job
from apnealab.campaigns.measures import Row, failure
from apnealab.campaigns.pools import Pool, open_pool
from apnealab.chain.loop import Progress
from apnealab.sim.errors import ApnealabError, SimulationError

_MOST_VARIANTS = 16  # in one job; it bounds a worker's memory, and the work that a kill can lose
_MOST_DEATHS = 3


class Runner:
    """Use it in a `with` block. Workers start only if there is something to run."""

    def __init__(
        self,
        folder: Path | None,
        detector: OwnDetector | None,
        *,
        expected_runs: int,
        workers: int | None,
        scheduler: str | None,
        progress: Progress | None,
    ) -> None:
        self._journal = Journal(folder)
        self._detector = detector
        self._expected_runs = expected_runs
        self._where = workers, scheduler
        self._progress = progress
        self._pool: Pool | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        if self._pool:
            self._pool.close()
        if error is None:
            self._expected_runs = 1
            self._report(0)

    def rows(self, trials: Sequence[Trial]) -> list[Row]:
        missing = {trial.key: trial for trial in trials if trial.key not in self._journal.rows}
        if missing:
            self._pool = self._pool or open_pool(*self._where)
            self._run(self._pool, list(missing.values()))
        return [self._journal.rows[trial.key] for trial in trials]

    def _run(self, pool: Pool, trials: Sequence[Trial]) -> None:
        waiting = deque(_by_patient(trials, pool.width))
        running: dict[Future[list[Row]], tuple[Trial, ...]] = {}
        deaths: Counter[tuple[Trial, ...]] = Counter()
        while waiting or running:
            self._report(sum(map(len, [*waiting, *running.values()])))
            while waiting and len(running) < pool.capacity:
                batch = waiting.popleft()
                running[pool.submit(run_job, Job(batch, self._detector))] = batch
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                batch = running.pop(future)
                if (rows := _outcome(future, pool)) is None:
                    deaths[batch] += 1
                    if len(batch) > 1 or deaths[batch] < _MOST_DEATHS:
                        waiting.extend((trial,) for trial in batch)  # to find the one to blame
                        continue
                    rows = [failure("Its worker died each time: it crashed, or ran out of memory.")]
                self._journal.add({trial.key: row for trial, row in zip(batch, rows, strict=True)})

    def _report(self, pending: int) -> None:
        if self._progress:
            done = len(self._journal.rows)
            self._progress(done, max(self._expected_runs, done + pending))


def _outcome(future: Future[list[Row]], pool: Pool) -> list[Row] | None:
    """The job's rows, or None if its worker died."""
    try:
        return future.result()
    except pool.died:
        return None
    except ApnealabError:
        raise
    except Exception as error:
        raise SimulationError(
            f"The workers could not go on ({type(error).__name__}: {error}). "
            "Check that they, and any scheduler, are up and have this apnealab; then run it again."
        ) from error


def _by_patient(trials: Iterable[Trial], width: int) -> list[tuple[Trial, ...]]:
    """Batches of one patient each, cut smaller only to give every worker something to do."""
    patients: defaultdict[tuple[str, int, str], list[Trial]] = defaultdict(list)
    for trial in trials:
        patients[trial.scenario, trial.seed, trial.engine].append(trial)
    batches = []
    for group in patients.values():
        count = max(math.ceil(len(group) / _MOST_VARIANTS), width // len(patients))
        size = math.ceil(len(group) / count)
        batches += [tuple(group[at : at + size]) for at in range(0, len(group), size)]
    return batches
