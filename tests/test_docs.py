"""Every example in the README and the manual runs. A block that starts with "# NAME.EXT" is that file."""

import re
import shlex
import shutil
import sys
import types
from pathlib import Path

import matplotlib as mpl
import pytest

from crosscheck.studies.study_file import read_study
from queuemodel.laws import as_law
from queuemodel.laws.base import LAWS
from queuemodel.measures import MEASURES
from renege.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def run_command(line, monkeypatch):
    words = shlex.split(line, comments=True)
    if words[0] == "make":  # these would start the tests again
        assert re.search(rf"^{words[1]}:", (ROOT / "Makefile").read_text(), re.MULTILINE)
        return
    assert words[0] == "renege"
    monkeypatch.setattr(sys, "argv", words)
    with pytest.raises(SystemExit) as ended:
        main()
    status = re.search(r"# exit (\d)", line)
    assert ended.value.code == (int(status[1]) if status else 0), line


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text(encoding="utf-8"))], ids=lambda p: p.name
)
def test_the_examples_run(page, tmp_path, monkeypatch, request):
    mpl.use("agg")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    laws = set(LAWS)
    request.addfinalizer(lambda: [LAWS.pop(name) for name in set(LAWS) - laws])
    module = types.ModuleType("example")
    monkeypatch.setitem(sys.modules, "example", module)
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if named := re.match(r"# (\w+\.\w+)\n", code):
            Path(named[1]).write_text(code, encoding="utf-8")
        elif language == "sh":
            for line in code.splitlines():
                run_command(line, monkeypatch)
        else:
            assert language == "python"
            exec(code, vars(module))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([\w./-]+)(?:#([\w-]+))?\)", page.read_text(encoding="utf-8")):
        headings = re.findall(r"^#+ (.*)", (page.parent / file).read_text(encoding="utf-8"), re.MULTILINE)
        assert not anchor or anchor in [heading.lower().replace(" ", "-").strip("`") for heading in headings]


def test_the_manual_shows_every_law():
    rows = re.findall(
        r"^\| `([a-z][^`]*)` \| `([A-Z]\w+)` \|",
        (ROOT / "docs/laws.md").read_text(encoding="utf-8"),
        re.MULTILINE,
    )
    assert [type(as_law(text)).__name__ for text, _ in rows] == [name for _, name in rows]
    assert {as_law(text).name for text, _ in rows} == set(LAWS)


def test_the_example_study_is_valid():
    assert len(read_study(ROOT / "examples" / "variability.toml").cases) == 6


def test_the_reference_shows_every_measure():
    page = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    for name, measure in MEASURES.items():
        assert f"| `{name}{'(x)' * measure.curve}` | {measure.meaning} |" in page
