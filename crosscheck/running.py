"""Running many tasks on all cores or on a cluster, so that an interrupted run can resume."""

import hashlib
import json
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import joblib
import scipy.linalg  # noqa: F401  (loads its BLAS, so that the controller sees it)
from threadpoolctl import ThreadpoolController

from crosscheck.provenance import versions
from queuemodel.errors import InputError
from queuemodel.plain import plain, to_json

CONNECT_SECONDS = 5
# Warnings and BLAS settings belong to a whole process, so the threads of a Dask worker take turns.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Task:
    """A call that returns a dict of plain data. Each argument's `to_dict` holds all its settings."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def key(self) -> str:
        call = [self.function.__module__, self.function.__name__, [a.to_dict() for a in self.arguments]]
        return hashlib.sha256(to_json([versions(), call]).encode()).hexdigest()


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

    def run(self, tasks: Sequence[Task]) -> list[Any]:
        """The results, in the order of the tasks."""
        keys = [task.key() for task in tasks]
        results = self._recorded()
        waiting = {key: task for key, task in zip(keys, tasks, strict=True) if key not in results}
        done = len(tasks) - len(waiting)
        self.progress(done, len(tasks))
        with self._workers(len(waiting)) as parallel:
            for key, result in parallel(joblib.delayed(_perform)(*item) for item in waiting.items()):
                results[key], done = result, done + 1
                self._record(key, result)
                self.progress(done, len(tasks))
        return [results[key] for key in keys]

    @contextmanager
    def _workers(self, tasks: int) -> Iterator[joblib.Parallel]:
        try:
            if self.scheduler:
                with _client(self.scheduler), joblib.parallel_config(backend="dask"):
                    yield joblib.Parallel(-1, return_as="generator_unordered")
            else:
                yield processes(1 if tasks <= 1 else self.jobs, "generator_unordered")
        except (BrokenExecutor, CancelledError) as error:
            raise InputError(
                f"A worker was lost ({type(error).__name__}), perhaps for want of memory. "
                "The same command goes on from here; give it fewer --jobs."
            ) from None

    def _recorded(self) -> dict[str, Any]:
        results = {}
        if self.journal and self.journal.is_file():
            for line in self.journal.read_bytes().splitlines():
                try:
                    key, result = json.loads(line)
                    results[key] = result
                except (ValueError, TypeError):
                    continue  # cut short by a kill
        return results

    def _record(self, key: str, result: Any) -> None:
        if self.journal and not result.get("failure"):  # its cause may be gone by the next run
            self.journal.parent.mkdir(parents=True, exist_ok=True)
            with self.journal.open("a") as file:
                file.write(f"\n{to_json([key, result])}")


def processes(jobs: int | None, return_as: str) -> joblib.Parallel:
    """`jobs` local processes, or one for each core."""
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


def _perform(key: str, task: Task) -> tuple[str, Any]:
    # BLAS rounds differently on more threads, which would make results depend on the number of workers.
    with _ONE_AT_A_TIME, _controller().limit(limits=1):
        return key, plain(task.function(*task.arguments))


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
