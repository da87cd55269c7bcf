"""Users' functions run in a process of their own, so one that hangs or crashes costs only that queue.

The process is a fresh interpreter that never imports the caller's script, which therefore needs no guard.
"""

import atexit
import faulthandler
import os
import pickle
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

import cloudpickle

from crosscheck.functions.packing import Function, Place
from crosscheck.studies.attempts import Question, attempt, described
from crosscheck.studies.outcomes import Attempt

LOAD_SECONDS = 120  # to start, and to import what a function needs; this is not counted against it
ORPHAN_SECONDS = 10  # past its limit, a function ends its own process, in case the caller was killed
START = (
    "import sys; sys.path[:] = sys.argv[1:] + sys.path; "
    "from crosscheck.functions.isolation import serve; serve()"
)


class _Process:
    def __init__(self, place: Place) -> None:
        self.place, self.loaded = place, set[str]()
        self._replies = SimpleQueue[Any]()
        self._process = subprocess.Popen(
            [sys.executable, "-B", "-P", "-c", START, *place.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            cwd=place.folder if os.path.isdir(place.folder) else None,
            env=os.environ | dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1"),
        )
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as replies, suppress(Exception):
            while True:
                self._replies.put(pickle.load(replies))
        self._replies.put(EOFError())

    def ask(self, digest: str, payload: bytes | None, question: Question | None, seconds: float) -> Attempt:
        """The reply. This raises ChildProcessError if the process ends or does not reply in time."""
        assert self._process.stdin is not None
        with suppress(OSError):  # it has ended, which the listener will say
            pickle.dump((digest, payload, cloudpickle.dumps(question), seconds), self._process.stdin)
            self._process.stdin.flush()
        try:
            reply = self._replies.get(timeout=seconds)
        except Empty:
            raise ChildProcessError(f"It gave no answer within the timeout of {seconds:g} s.") from None
        if isinstance(reply, EOFError):
            status = self.end(wait=1)
            how = f"with status {status}" if status >= 0 else f"by the signal {signal.strsignal(-status)!r}"
            raise ChildProcessError(f"It crashed: its process ended {how}.")
        return reply

    def end(self, wait: float = 0) -> int:
        assert self._process.stdin is not None
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(wait)
        self._process.kill()
        with suppress(OSError):
            self._process.stdin.close()
        return self._process.wait()


_running: list[_Process] = []  # at most one: each worker asks one question at a time


def call(function: Function, question: Question) -> Attempt:
    """What the function gives for one queue. What goes wrong is recorded, not raised."""
    if not _running or _running[0].place != function.place:
        release()
        _running.append(_Process(function.place))
    process = _running[0]
    try:
        if function.digest not in process.loaded:
            if (loaded := process.ask(function.digest, function.payload, None, LOAD_SECONDS)).failure:
                return loaded
            process.loaded.add(function.digest)
        return process.ask(function.digest, None, question, function.seconds)
    except BaseException as error:
        release()
        if isinstance(error, ChildProcessError):
            return Attempt(failure=str(error))
        raise


@atexit.register
def release() -> None:
    """End this process's helper, if it has one."""
    while _running:
        _running.pop().end()


def serve() -> None:
    """Answer questions until the caller goes. What a function prints goes to standard error."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(2, 1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    functions: dict[str, Any] = {}
    with suppress(EOFError, BrokenPipeError):
        while True:
            digest, payload, question, seconds = pickle.load(requests)
            faulthandler.dump_traceback_later(seconds + ORPHAN_SECONDS, exit=True, file=nowhere)
            try:
                if payload is None:
                    reply = attempt(functions[digest], pickle.loads(question))
                else:
                    functions[digest], reply = pickle.loads(payload), Attempt()
            except BaseException as error:
                reply = Attempt(failure=f"It raised {described(error)}")
            faulthandler.cancel_dump_traceback_later()
            sys.stdout.flush()
            pickle.dump(reply, replies)
            replies.flush()
    os._exit(0)  # without waiting for any thread that a function left running
