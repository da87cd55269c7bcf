"""The time and memory that reading a million rows takes, beside those of another copy of renege.

Run `python -m benchmarks.read_speed [FOLDER]`, where FOLDER holds the copy to compare with.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

ROWS = 1_000_000
REPEATS = 3
_READ = """
import resource, sys, time, renege
read, began = renege.read_log, time.process_time()
read(sys.argv[1])
print(time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
"""


def write_logs(folder: Path) -> None:
    rng = np.random.default_rng(0)
    came = 1_704_067_200 + np.cumsum(rng.integers(0, 20, ROWS))
    waits = (rng.exponential(60, ROWS) * (rng.random(ROWS) < 0.7)).astype(int)
    left = (rng.random(ROWS) < 0.2) & (waits > 0)
    talks = np.where(left, 0, 1 + rng.exponential(200, ROWS).astype(int))
    start, answer, end = (
        t.astype("datetime64[s]").astype(str) for t in np.cumsum([came, waits, talks], axis=0)
    )
    jitter = rng.random(ROWS)
    tables = {
        "waits and flags": {"wait": waits, "abandoned": 1 * left},
        "an export": {"id": np.arange(ROWS), "start": start, "wait": waits, "lost": left, "talk": talks},
        "three timestamps": {"start": start, "answered at": np.where(left, "", answer), "end": end},
        "a simulator's floats": {
            "arrival": np.cumsum(jitter), "wait": waits * jitter, "lost": left, "service": talks * jitter,
        },
    }  # fmt: skip
    for name, columns in tables.items():
        rows = zip(*(map(str, column.tolist()) for column in columns.values()), strict=True)
        (folder / name).write_text("\n".join(map(",".join, [list(columns), *rows])))
    with (folder / "queue_log").open("w") as file:
        for t, wait, talk in np.column_stack([came, waits, talks])[: ROWS // 3].tolist():
            ends = [(wait, f"CONNECT|{wait}|x|2"), (wait + talk, f"COMPLETECALLER|{wait}|{talk}|1")]
            for after, event in [
                (0, "ENTERQUEUE||5|1"),
                *(ends if talk else [(wait, f"ABANDON|1|1|{wait}")]),
            ]:
                file.write(f"{t + after}|{t}.{wait}{talk}|help|Agent/1|{event}\n")


def measure(copy: str, log: Path) -> list[float]:
    """Seconds of processor time, and the peak of memory in MB, in a process of its own."""
    run = subprocess.run(
        [sys.executable, "-c", _READ, log],
        cwd=copy,
        env=os.environ | {"PYTHONPATH": ""},
        capture_output=True,
        check=True,
    )
    return list(map(float, run.stdout.split()))


def main() -> None:
    copies = [".", *sys.argv[1:2]]
    with tempfile.TemporaryDirectory() as folder:
        # A child inherits its parent's peak of memory, so the logs are written by another process.
        code = "import pathlib, sys, benchmarks.read_speed as b; b.write_logs(pathlib.Path(sys.argv[1]))"
        subprocess.run([sys.executable, "-c", code, folder], check=True)
        for log in sorted(Path(folder).iterdir()):
            ours, *others = np.min([[measure(copy, log) for copy in copies] for _ in range(REPEATS)], axis=0)
            ratios = "".join(f"; ratios {ours[0] / t:.2f} and {ours[1] / m:.2f}" for t, m in others)
            print(f"{log.name}: {ours[0]:.1f} s and {ours[1]:.0f} MB{ratios}", flush=True)


if __name__ == "__main__":
    main()
