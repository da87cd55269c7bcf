"""Running many tasks on all cores or on a cluster, so that an interrupted run can resume."""

import base64
import hashlib
import json
import os
import re
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401  (loads its BLAS, so that the controller sees it)
from threadpoolctl import ThreadpoolController

from crosscheck.provenance import source_digest, versions
from crosscheck.studies.stored import from_data, to_data
from queuemodel.errors import InputError
from queuemodel.inputs import whole
from queuemodel.plain import plain, to_json

CONNECT_SECONDS = 5
MAX_JOBS = 1024
DOUBLES = "<doubles>"  # the key under which a journal holds a vector
FEW_TASKS = 8  # up to here, starting other processes is seldom worth it; this decides only speed
# Warnings and BLAS settings belong to a whole process, so the threads of a Dask worker take turns.
_ONE_AT_A_TIME = threading.Lock()

Call = tuple[Callable[..., Any], tuple[Any, ...], dict[str, Any]]  # as `joblib.delayed` makes them
Parallel = Callable[[Iterable[Call]], Iterable[Any]]


@dataclass(frozen=True)
class Task:
    """A call that returns the dataclass `kind`, or else a dict of plain data.

    Each argument's `to_dict` holds all its settings. A result with a `failure` is never saved, since the
    cause may be gone by the next run.
    """

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    kind: type | None = None

    def key(self) -> str:
        call = [self.function.__module__, self.function.__name__, [a.to_dict() for a in self.arguments]]
        return hashlib.sha256(to_json([versions(), source_digest(), call]).encode()).hexdigest()


@dataclass(frozen=True)
class Runner:
    """`jobs` processes (all cores by default), or the Dask cluster at `scheduler`.

    Each result is added to the file `journal` as it arrives, and one found there is not computed again.
    `progress` is told the number of tasks that are done, and the total.
    """

    jobs: int | None = None
    scheduler: str | None = None
    journal: Path | None = None
    progress: Callable[[int, int], None] = lambda done, total: None

    def run(self, tasks: Sequence[Task], *, earlier: int = 0, later: int = 0) -> list[Any]:
        """The results, in the order of the tasks. Progress also counts `earlier` and `later` tasks."""
        keys = [task.key() if self.journal else "" for task in tasks]
        results = [self._recall(key, task) for key, task in zip(keys, tasks, strict=True)]
        waiting = [index for index, result in enumerate(results) if result is None]
        done, total = earlier + len(tasks) - len(waiting), earlier + len(tasks) + later
        self.progress(done, total)
        if waiting:
            with self._workers(len(waiting)) as parallel:
                for index, result in parallel((_perform, (i, tasks[i]), {}) for i in waiting):
                    results[index], done = result, done + 1
                    self._record(keys[index], result)
                    self.progress(done, total)
        return results

    @contextmanager
    def _workers(self, tasks: int) -> Iterator[Parallel]:
        try:
            if self.scheduler:
                import joblib

                with _client(self.scheduler), joblib.parallel_config(backend="dask"):
                    yield joblib.Parallel(-1, return_as="generator_unordered")
            else:
                yield processes(
                    1 if tasks <= (1 if self.jobs else FEW_TASKS) else self.jobs, "generator_unordered"
                )
        except (BrokenExecutor, CancelledError) as error:
            raise InputError(
                f"A worker was lost ({type(error).__name__}), perhaps for want of memory. "
                "The same command goes on from here; give it fewer --jobs."
            ) from None

    @cached_property
    def _saved(self) -> dict[str, int]:
        """Where in the journal each key's line starts."""
        places = {}
        if self.journal and self.journal.exists():
            if not (self.journal.is_file() and _is_journal(self.journal)):
                raise InputError(f"{self.journal} holds something other than saved results. Give another.")
            with self.journal.open("rb") as file:
                place = 0
                for line in file:
                    places[line[2:66].decode("ascii", "replace")] = place
                    place += len(line)
        return places

    def _recall(self, key: str, task: Task) -> Any:
        if not self.journal or key not in self._saved:
            return None
        with self.journal.open("rb") as file:
            file.seek(self._saved[key])
            try:
                data = json.loads(file.readline(), object_hook=_unpacked)[1]
                return from_data(task.kind, data) if task.kind else data
            except (ValueError, TypeError, LookupError, AttributeError):
                return None  # cut short by a kill

    def _record(self, key: str, result: Any) -> None:
        if self.journal and not (data := to_data(result)).get("failure"):
            self.journal.parent.mkdir(parents=True, exist_ok=True)
            with self.journal.open("a") as file:
                file.write(f"\n{json.dumps([key, data], default=_packed)}")


def _packed(array: Any) -> Any:
    """A vector as its bytes, which are many times quicker to write than its digits."""
    if array.ndim == 1 and array.dtype == float:
        return {DOUBLES: base64.b64encode(array.astype("<f8").tobytes()).decode()}
    return array.tolist()


def _unpacked(data: dict[str, Any]) -> Any:
    return np.frombuffer(bytearray(base64.b64decode(data[DOUBLES])), "<f8") if DOUBLES in data else data


def _is_journal(path: Path) -> bool:
    """Whether a file starts as a journal does, so that nothing is ever added to a user's own file."""
    with path.open("rb") as file:
        return bool(re.fullmatch(rb'(\n(\[("[0-9a-f]*)?)?)?', file.read(60)))


def checked_jobs(name: str, jobs: int | None) -> int | None:
    """The number of processes, or None for one on each core."""
    return None if jobs in (None, -1) else whole(name, jobs, 1, MAX_JOBS)


def processes(jobs: int | None, return_as: str) -> Parallel:
    """`jobs` local processes, or one for each core. One job is done in this process."""
    if jobs == 1:
        return lambda calls: (function(*arguments, **keywords) for function, arguments, keywords in calls)
    import joblib

    return joblib.Parallel(jobs or -1, return_as=return_as, initializer=_follow, initargs=(os.getpid(),))


def _follow(parent: int) -> None:
    """Make a worker leave Ctrl-C to its parent, and end when the parent is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _perform(index: int, task: Task) -> tuple[int, Any]:
    # BLAS rounds differently on more threads, which would make results depend on the number of workers.
    with _ONE_AT_A_TIME, _controller().limit(limits=1):
        result = task.function(*task.arguments)
    return index, result if task.kind else plain(result)


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Install it with the extra renege[dask].") from None
    try:
        return Client(address, timeout=CONNECT_SECONDS)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address!r}: {error}. Check the address."
        ) from None
