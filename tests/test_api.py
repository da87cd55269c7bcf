"""The public docstrings: their sections, their examples, the page made from them, and their types."""

import doctest
import importlib
import inspect
import re
import runpy
from pathlib import Path

import pytest

import renege

ROOT = Path(__file__).parents[1]
EXPORTS = {name: getattr(renege, name) for name in renege.__all__ if not name.startswith("_")}
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts)
    for package in sorted(ROOT.glob("*/py.typed"))
    for path in sorted(package.parent.rglob("*.py"))
    if re.search(r"^ *>>> ", path.read_text(encoding="utf-8"), re.MULTILINE)
]


@pytest.mark.parametrize("name", [name for name, value in EXPORTS.items() if not inspect.isclass(value)])
def test_a_function_says_what_it_takes_and_returns(name):
    docstring = inspect.getdoc(EXPORTS[name])
    assert all(f"\n{section}\n---" in docstring for section in ("Parameters", "Returns", "Examples"))


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_run(module, monkeypatch):
    monkeypatch.chdir(ROOT)
    failed, tried = doctest.testmod(importlib.import_module(module), extraglobs={"renege": renege})
    assert tried > failed == 0


def test_the_page_is_current():
    page = runpy.run_path(str(ROOT / "docs" / "make_api.py"))["page"]()
    assert page == (ROOT / "docs" / "api.md").read_text(encoding="utf-8"), "Run make api."


def test_the_page_has_every_export():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert set(EXPORTS) <= set(re.findall(r"^(?:###|-) `(\w+)`", page, re.MULTILINE))
