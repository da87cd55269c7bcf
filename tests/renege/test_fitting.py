"""`renege.fit` and `renege.analyse` on whole logs, at run time and for a type checker."""

import inspect
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gammafit
import renege

ROOT = Path(__file__).parents[2]
PROGRAM = """
from pathlib import Path
import renege

log = renege.simulate_log(renege.Queue(1, "exponential(mean=1)", "exponential(mean=2)"), 1000)
renege.fit(log).interval(1.0)
renege.fit("file.csv", family="auto")
renege.fit(Path("file.csv"))
renege.fit({"wait": [1.0], "abandoned": [True]})
renege.fit([1.0, 2.0], [True, False], rng=1)
renege.analyse(log).findings[0].ok
renege.analyse(renege.read_log("file.csv"), at=[1, 2])
renege.fit(log, famly="auto")  # wrong
renege.analyse(log, units="s")  # wrong
renege.fit(log).intervl(1.0)  # wrong
renege.slove  # wrong
"""


def test_mypy_takes_whole_logs_and_refuses_misspellings(tmp_path, monkeypatch, request):
    api = pytest.importorskip("mypy.api")
    (tmp_path / "program.py").write_text(PROGRAM)
    monkeypatch.setenv("MYPYPATH", str(ROOT))
    cache = request.config.rootpath / ".mypy_cache"
    out, _, _ = api.run([str(tmp_path / "program.py"), "--follow-imports=silent", f"--cache-dir={cache}"])
    wrong = [number for number, line in enumerate(PROGRAM.splitlines(), 1) if line.endswith("# wrong")]
    assert list(map(int, re.findall(r"program\.py:(\d+): error", out))) == wrong, out


@pytest.mark.parametrize("name", ["fit", "analyse"])
def test_every_option_of_the_estimator_is_offered(name):
    public, inner = (inspect.signature(getattr(module, name)).parameters for module in (renege, gammafit))
    assert list(public) == [*inner, "layout"]


def test_a_table_brings_its_unit_and_its_order():
    log = renege.simulate_log(renege.Queue(1, "exponential(mean=1)", "exponential(mean=2)"), 5000, rng=1)
    frame = pd.DataFrame({"wait (min)": log.waits, "abandoned": log.abandoned})
    analysis = renege.analyse(frame, rng=1)
    assert analysis.to_dict()["unit"] == "min"
    for source, options, status in (
        (frame, {}, "not tried"),
        (frame, {"ordered": True}, "ok"),
        (log, {}, "ok"),
    ):
        findings = renege.analyse(source, rng=1, **options).findings
        assert [finding.status for finding in findings if finding.topic == "drift"] == [status]


def test_a_whole_log_takes_no_flags_beside_it():
    log = renege.Log(np.array([4.0, 9.0]), np.array([True, False]))
    with pytest.raises(renege.InputError, match="Leave abandoned out"):
        renege.fit(log, [False, False])
