"""A study's cost beside that of its solves, and how it grows with the number of queues.

`python -m benchmarks.study_speed` prints the ratio for 600 queues; give it sizes, such as 2000 20000, for the
growth of time and memory. Each study is the whole command, in a process of its own, on one core.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from crosscheck.studies.study_file import parse_study
from renege import solve

TARGET = 3.0  # the most that a study may cost, in solves of its queues
# Starting Python and drawing the figure cost about as much as 200 solves, and vary much more from run to run.
QUEUES = 600
SERVICES = [
    "exponential(mean=1)",
    "deterministic(value=1)",
    "erlang(k=2, mean=1)",
    "lognormal(mean=1, cv=1)",
    "weibull(mean=1, cv=1.5)",
]
PATIENCES = [f"exponential(mean={mean})" for mean in (0.5, 2, 5, 10)]


class Cost(NamedTuple):
    seconds: float  # of the processor's time
    megabytes: float


def study_text(queues: int) -> str:
    loads = np.linspace(0.3, 2, queues // (len(SERVICES) * len(PATIENCES))).round(6).tolist()
    return f"families = ['gamma']\n[[queue]]\nload = {loads}\nservice = {SERVICES}\npatience = {PATIENCES}\n"


def solves(queues: int) -> float:
    cases = parse_study(study_text(queues)).cases
    solve(parse_study(study_text(queues)).cases[0].queue)  # so that no import is counted
    start = time.process_time()
    for case in cases:
        solve(case.queue)
    return time.process_time() - start


def command(queues: int, scratch: Path) -> Cost:
    """`renege report`, from its start to the last file of the report."""
    # An installed package has its bytecode, so the command may keep its own, outside the source.
    environment = os.environ | {
        "PYTHONDONTWRITEBYTECODE": "",
        "PYTHONPYCACHEPREFIX": str(scratch / "bytecode"),
    }
    with tempfile.TemporaryDirectory(dir=scratch) as folder:
        (study := Path(folder, "study.toml")).write_text(study_text(queues))
        words = [sys.executable, "-m", "renege", "report", study, "--jobs", "1", "--out", Path(folder, "out")]
        process = subprocess.Popen(
            words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=environment
        )
        _, status, used = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"The study of {queues:,} queues failed.")
    return Cost(
        used.ru_utime + used.ru_stime, used.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    )


def main(sizes: list[int], scratch: Path) -> int:
    command(len(SERVICES) * len(PATIENCES), scratch)  # so that no compiling is counted
    for size in sizes:
        cost = command(size, scratch)
        print(f"{size:,} queues: {cost.seconds:.1f} s and {cost.megabytes:,.0f} MB")
    if sizes:
        return 0
    rounds = [(solves(QUEUES), command(QUEUES, scratch).seconds) for _ in range(2)]
    alone, whole = np.min(rounds, axis=0)
    print(
        f"A study of {QUEUES} queues with the gamma takes {whole:.1f} s, and its solves {alone:.1f} s: "
        f"{whole / alone:.1f} times as long. The target is at most {TARGET:g}."
    )
    return int(whole > TARGET * alone)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main([int(word) for word in sys.argv[1:]], Path(scratch)))
