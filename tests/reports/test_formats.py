import csv
import math
import re
import shutil
import subprocess
from dataclasses import replace
from functools import partial
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest
from markdown_it import MarkdownIt

from reports import pages, tabular
from reports.document import (
    Bibliography,
    Column,
    Document,
    Equation,
    Figure,
    KeyFigures,
    Points,
    Printed,
    Section,
    Symbols,
    Table,
)
from reports.drawing import panels, render
from reports.numbers import decimals_for, fixed, rounded, with_interval
from reports.prose import prose

HOSTILE = [
    "<script>alert(1)</script>",
    '"><img src=x onerror=alert(1)>',
    "[link](http://example.org) ![i](x) *b* _i_ `c` a|b &amp; ~~s~~",
    r"$\frac{$ \input{x} 100% #1 ^ ~",
    "=1+1",
    "- item",
    "1. item",
    "> quote",
    "{{ 7 * 7 }}",
]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, [name for name, _ in attributes if name != "class"]))

    def handle_data(self, data):
        self.texts.append(data.strip())


def table(text):
    return Table("t", text, [Column(text), Column("n", fixed(1))], [[text, -1.5]])


def document(text):
    blocks = [text, Points([("Lead.", text, None)]), table(text), Bibliography([text]), prose("{a}", a=text)]
    return Document(text, text, "good", [Section(text, blocks)], KeyFigures([("Label", text, "")]))


@pytest.mark.parametrize("text", HOSTILE)
@pytest.mark.parametrize(
    "shown",
    [
        lambda d: pages.html(d, {}),
        lambda d: MarkdownIt().enable(["table", "strikethrough"]).render(pages.markdown(d)),
    ],
    ids=["html", "markdown"],
)
def test_text_stays_text_on_a_page(text, shown):
    page, harmless = Page(shown(document(text))), Page(shown(document("plain")))
    assert page.tags == harmless.tags
    assert page.texts.count(text) == harmless.texts.count("plain") >= 8


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1+1", "@SUM(A1)", "\t=1", ' =cmd|"x"'])
def test_a_formula_is_not_one_in_csv(text):
    header, row = csv.reader(tabular.comma_separated([text, "n"], [[text, -1.5]]).splitlines())
    assert header[0][0] == row[0][0] == "'"
    assert row[1] == "-1.5"


def test_latex_has_no_commands_but_ours():
    line = tabular.latex(table("[1] \\input{x} 5% a_b & $ é 漢\nz")).splitlines()[5]
    assert line == r"{[}1{]} \textbackslash{}input\{x\} 5\% a\_b \& \$ é {[U+6F22]} z & $-$1.5 \\"


@pytest.mark.parametrize("text", [HOSTILE[0], HOSTILE[3], "漢字"])
def test_text_stays_text_in_a_figure(text):
    files = render(
        Figure("f", "", partial(panels, titles=[text + "\x1b"], columns=1, xlabel="x", ylabel="y"), 2)
    )
    assert text in [piece.strip() for piece in ElementTree.fromstring(files["svg"]).itertext()]
    assert files["pdf"].startswith(b"%PDF")


def test_a_figure_may_be_drawn_again_for_a_phone():
    figure = Figure("f", "", partial(panels, titles=["a"], columns=1, xlabel="x", ylabel="y"), 2, 3)
    assert ElementTree.fromstring(render(figure)["narrow"]).get("viewBox") == "0 0 288 216"


@pytest.mark.parametrize(
    ("value", "half_width", "expected"),
    [
        (0.09629430691, 6e-4, ("0.0963", "0.0006")),
        (0.09629430691, 1.24e-3, ("0.0963", "0.0012")),
        (1234.56, 42, ("1,230", "40")),
        (math.inf, math.inf, ("∞", "∞")),
        (1.5, math.nan, ("2", "–")),
        (0, 0.004, ("0.000", "0.004")),
        (3.1415e-7, 2.2e-8, ("3.14e-07", "2.2e-08")),
    ],
)
def test_an_estimate_ends_where_its_interval_does(value, half_width, expected):
    assert with_interval(value, half_width) == expected


def test_an_exact_value_has_four_digits_unless_its_error_allows_fewer():
    shown = [rounded(0.0123456, decimals_for(0.0123456, error)) for error in (0, 1e-13, 5e-4, 0.5)]
    assert shown == ["0.01235", "0.01235", "0.0123", "0.0"]


def test_pages_print_a_cell_s_text_and_a_column_s_symbol_and_csv_keeps_the_data():
    printed = Table("t", "", [Column("load", fixed(1), r"\rho")], [[Printed(-1.25e-7, "-1.3e-07")]])
    data = Table("all", "", [Column("n", fixed(0))], [[7]])
    files = pages.text_files(Document("T", "V", "good", [Section("S", [printed])], data=[data]), {})
    assert (files["tables/t.csv"], files["tables/all.csv"]) == ("load\n-1.25e-07\n", "n\n7\n")
    assert "| $\\rho$ |\n|--:|\n| -1.3e-07 |" in files["report.md"]
    assert "$\\rho$ \\\\\n\\hline\n$-$1.3${}\\times10^{-7}$ \\\\" in files["tables/t.tex"]
    assert files["index.html"].count("<table>") == 1


def numbered():
    blocks = [
        prose(r"[table:b], [equation:own], [equation:plain] and $P_0$ for {name}.", name="$x$ [table:a] {a}"),
        Symbols([(r"\gamma", "Mean patience.")]),
        Equation("own", r"\dfrac{a}{b}", "4′"),
        Equation("plain", r"\int_0^x f(t)\, dt"),
        Table("a", "First.", [Column("n", fixed(0))], [[1]], folded=True),
        Table("b", prose("After [table:a]."), [Column("n", fixed(0))], [[n] for n in range(200)]),
    ]
    return Document("Title", "Verdict.", "good", [Section("Section", blocks)])


def test_references_and_formulas_in_every_format():
    files = pages.text_files(numbered(), {})
    assert r"Table 2, eq. 4′, eq. 1 and $P_0$ for \$x\$ \[table:a\] {a}." in files["report.md"]
    assert r"Table~2, eq.~4$'$, eq.~1 and $P_0$ for \$x\$ {[}table:a{]} \{a\}." in files["report.tex"]
    assert files["tables/b.tex"].startswith("% After Table 1.")
    page = files["index.html"]
    assert '<a href="#table-b">Table 2</a>' in page
    assert page.count('<svg class="math"') == 4
    assert set(re.findall('href="#([^"]+)"', page)) <= set(re.findall(' id="([^"]+)"', page))


def test_a_reference_to_nothing_and_a_name_used_twice_are_errors():
    with pytest.raises(KeyError, match="missing"):
        pages.markdown(Document("T", "V", "good", [Section("S", [prose("[figure:missing]")])]))
    with pytest.raises(ValueError, match="named 't'"):
        pages.markdown(Document("T", "V", "good", [Section("S", [table("a"), table("b")])]))


def test_headings_are_made_unique():
    repeated = Table("t", "", [Column(title) for title in ("x", "x (2)", "X", "x\n", "x")], [])
    assert [column.title for column in repeated.columns] == ["x", "x (2)", "X (3)", "x (4)", "x (5)"]


def test_only_a_long_table_breaks_across_pages():
    files = pages.text_files(numbered(), {})
    assert "longtable" not in files["tables/a.tex"]
    assert "\\begin{longtable}{r}\n\\hline\nn \\\\\n\\hline\n\\endhead" in files["tables/b.tex"]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_article_compiles_whatever_its_text(tmp_path):
    hostile = [section for text in [*HOSTILE, "γ ≥ 10⁻³ “é” 漢 " * 40] for section in document(text).sections]
    sections = [
        Section(s.title, [replace(b, name=f"t{k}") if isinstance(b, Table) else b for b in s.blocks])
        for k, s in enumerate(hostile)
    ]
    wide = Table("wide", "", [Column(str(k), fixed(6)) for k in range(16)], [[0.5] * 16] * 90)
    whole = replace(numbered(), sections=[*numbered().sections, *sections, Section("Wide", [wide])])
    (tmp_path / "report.tex").write_text(pages.text_files(whole, {})["report.tex"], encoding="utf-8")
    run = subprocess.run(
        ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "report.tex"],
        cwd=tmp_path,
        capture_output=True,
        check=False,
    )
    assert run.returncode == 0, run.stdout[-500:]
    assert b"Overfull \\vbox" not in run.stdout
    assert b"too wide) in alignment" not in run.stdout
