"""Users' functions: what their digests follow, and that nothing they do ends a run."""

import ctypes
import math
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

import renege
from crosscheck.functions import call, load, packed, release
from crosscheck.studies.attempts import Question, attempt

ROOT = Path(__file__).parents[2]
QUEUE = renege.Queue(1, "exponential(mean=1)", "exponential(mean=1)")
ASKED = Question(QUEUE, ("p_abandon", "p_wait", "conditional_sf"), np.array([0.5, 1.0]))
FACTOR = 0.25

SOURCE = """
import dataclasses, functools
import numpy as np
from scipy.stats import norm
import helpers
from helpers import imported

SCALE = 0.5
TABLE = np.array([1.0, 2.0])
OPTIONS = {"kinds": {"a", "b", "c"}, "shift": 0.001}
OTHER = 7

@functools.lru_cache(maxsize=None)
def chain(n):
    return 1.0 if n == 0 else 0.9 * chain(n - 1)

@dataclasses.dataclass
class Model:
    weight: float = 0.125

    @property
    def share(self):
        return self.weight * 1.0

def unrelated(queue):
    return {"p_abandon": OTHER / 100}

def mine(queue, tilt=0.002):
    import late
    parts = [SCALE * chain(2), Model().share, helpers.used(), imported(), late.VALUE, tilt, OPTIONS["shift"]]
    return {"p_abandon": sum(part * TABLE[0] for part in parts) * float(norm.cdf(0))}
"""
FILES = {
    "mine.py": SOURCE,
    "helpers.py": "DEEP = 0.01\ndef used(): return DEEP\ndef imported(): return 0.02\n"
    "def unused(): return 3\n",
    "late.py": "VALUE = 0.03\n",
}


@pytest.fixture
def edited(tmp_path, monkeypatch):
    """The user's function, after replacing a text in their files."""
    monkeypatch.setattr(sys, "path", list(sys.path))

    def edited(old="", new=""):
        assert any(old in text for text in FILES.values())
        for name, text in FILES.items():
            (tmp_path / name).write_text(text.replace(old, new))
        return packed({"mine": load(f"{tmp_path / 'mine.py'}:mine", "--approximation")}, 30)[0]

    yield edited
    release()
    sys.modules.pop("late", None)


@pytest.mark.parametrize(
    "edit",
    [
        ("SCALE = 0.5", "SCALE = 0.6"),
        ("[1.0, 2.0]", "[1.5, 2.0]"),
        ("0.001", "0.004"),
        ("0.9 * chain", "0.8 * chain"),
        ("0.125", "0.126"),
        ("self.weight * 1.0", "self.weight * 2.0"),
        ("tilt=0.002", "tilt=0.003"),
        ("part * TABLE", "part / TABLE"),
        ("norm.cdf", "norm.pdf"),
        ("DEEP = 0.01", "DEEP = 0.05"),
        ("return 0.02", "return 0.06"),
        ("VALUE = 0.03", "VALUE = 0.07"),
    ],
    ids=lambda edit: edit[0],
)
def test_an_edit_to_anything_that_it_uses_changes_the_digest(edited, edit):
    assert edited().digest != edited(*edit).digest


@pytest.mark.parametrize(
    "edit",
    [("OTHER = 7", "OTHER = 8"), ("OTHER / 100", "(\n# why\nOTHER / 10)"), ("return 3", "return 4")],
    ids=lambda edit: edit[0],
)
def test_any_other_edit_leaves_it(edited, edit):
    assert edited().digest == edited(*edit).digest


def test_it_runs_elsewhere_and_has_the_same_digest_in_another_interpreter(edited, tmp_path):
    function = edited()
    expected = (0.5 * 0.81 + 0.125 + 0.01 + 0.02 + 0.03 + 0.002 + 0.001) / 2
    assert call(function, ASKED).values == {"p_abandon": pytest.approx(expected)}
    loaded = f"load(r'{tmp_path}/mine.py:mine', '')"
    code = f"from crosscheck.functions import *; print(packed({{'f': {loaded}}}, 1)[0].digest)"
    other = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True)
    assert other.stdout.strip() == function.digest


def test_a_hang_or_a_crash_costs_one_queue():
    def erratic(queue):
        faults = {
            2: lambda: time.sleep(600),
            3: lambda: os._exit(7),
            4: lambda: ctypes.string_at(0),
            5: sys.exit,
        }
        faults.get(queue.servers, print)()
        return {"p_abandon": 1 / queue.servers}

    queues = [QUEUE.replace(servers=n) for n in range(1, 7)]
    with pytest.warns(renege.AccuracyWarning, match="erratic failed on 4 of 6 queues"):
        result = renege.compare(queues, [erratic, "erlang-a"], "p_abandon", timeout=3, jobs=1)
    table = result.table
    assert table[table.approximation == "erratic"].value.tolist() == [1, 1 / 6]
    assert len(table[table.approximation == "erlang-a"]) == 6
    assert list(result.failures.queue) == ["queue 2", "queue 3", "queue 4", "queue 5"]
    for why, words in zip(
        result.failures.why, ["timeout of 3 s", "status 7", "signal", "SystemExit"], strict=True
    ):
        assert words in why


def test_lambdas_closures_and_constants_set_in_memory_are_taken_as_they_are(monkeypatch):
    def scaled(factor):
        return lambda queue: {"p_abandon": factor * FACTOR}

    monkeypatch.setitem(globals(), "FACTOR", 0.125)
    table = renege.compare(QUEUE, [scaled(1), scaled(2)], jobs=1).table
    assert table.set_index("approximation").value.to_dict() == {"<lambda>": 0.125, "<lambda> (2)": 0.25}


def test_a_script_needs_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(
        "import renege\nprint('started')\nSHARE = 0.25\ndef mine(queue): return {'p_abandon': SHARE}\n"
        "queues = [renege.Queue(rate, 'exponential(mean=1)', 'exponential(mean=1)') for rate in (1, 2)]\n"
        "print(renege.compare(queues, [mine], jobs=2).table.value.tolist())\n"
    )
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.stdout == "started\n[0.25, 0.25]\n", done.stderr


def test_what_cannot_be_copied_is_refused_before_any_work():
    lock = threading.Lock()
    with pytest.raises(renege.InputError, match="cannot be copied"):
        renege.compare(QUEUE, [lambda queue: {"p_abandon": float(lock.locked())}])


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        ({"p_abandon": math.nan}, "gave nan"),
        ({"p_abandon": math.inf}, "gave inf"),
        ({"p_abandon": "0.5"}, "not a finite number"),
        ({"p_abandon": None}, "not a finite number"),
        ({"p_abandon": True}, "not a finite number"),
        ({"p_abandon": 1j}, "not a finite number"),
        ({"p_abandon": [0.1, 0.2]}, "not a finite number"),
        ({"p_abandn": 0.1}, "Did you mean 'p_abandon'"),
        ({3: 0.1}, "Unknown measure"),
        ({"conditional_sf": 0.5}, "not a function of x"),
        ({"conditional_sf": lambda x: 1 / (float(x) - 1)}, "x = 1 it raised ZeroDivisionError"),
        ({"conditional_sf": lambda x: np.log(0.7 - x)}, "x = 1 it gave nan"),
    ],
)
def test_a_bad_measure_is_named_and_the_others_stand(answer, words):
    found = attempt(lambda queue: {"p_wait": 0.5} | answer, ASKED)
    assert words in found.failure
    assert found.values == {"p_wait": 0.5}


@pytest.mark.parametrize("answer", [None, 0.3, "text", [0.1]])
def test_an_answer_without_measures_is_a_failure(answer):
    assert "not a dict" in attempt(lambda queue: answer, ASKED).failure


def test_a_function_may_decline_or_return_a_solution():
    def declines(queue):
        raise NotImplementedError("It needs many servers.")

    found = attempt(declines, ASKED)
    assert (found.skipped, found.failure) == ("It needs many servers.", None)
    assert attempt(renege.solve, ASKED).values["p_abandon"] == pytest.approx(1 / math.e)
