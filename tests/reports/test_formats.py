import csv
from functools import partial
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest
from markdown_it import MarkdownIt

from reports import pages, tabular
from reports.document import Column, Document, Figure, Points, Section, Table
from reports.drawing import panels, render
from reports.numbers import fixed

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
    return Document(text, text, "good", [Section(text, [text, Points([("Lead.", text, None)]), table(text)])])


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
    assert line == r"{[}1{]} \textbackslash{}input\{x\} 5\% a\_b \& \$ é {[U+6F22]} z & -1.5 \\"


@pytest.mark.parametrize("text", [HOSTILE[0], HOSTILE[3], "漢字"])
def test_text_stays_text_in_a_figure(text):
    files = render(
        Figure("f", "", partial(panels, titles=[text + "\x1b"], columns=1, xlabel="x", ylabel="y"), 2)
    )
    assert text in [piece.strip() for piece in ElementTree.fromstring(files["svg"]).itertext()]
    assert files["pdf"].startswith(b"%PDF")
