"""A document as HTML, Markdown, LaTeX and CSV, in all of which plain text stays text."""

import base64
import re

import jinja2
from markupsafe import Markup, escape

from reports import latex, tabular
from reports.document import (
    Bibliography,
    Block,
    Document,
    Equation,
    Figure,
    KeyFigures,
    Points,
    Symbols,
    Table,
)
from reports.prose import Math, Prose, Reference, Text, parts, printable
from reports.typesetting import Typesetter

_MARKDOWN = re.compile(r"[\\`*\[\]|~$#]|(?<![^\W_])_|_(?![^\W_])|^[-+=>]|(?<=:)/(?=/)|(?<=www)\.|@")
_NUMBER = re.compile(r"[-+][\d.,e%+-]+|\d[\d.,e%+-]*[\d%]")  # which needs no escape


def text_files(document: Document, pictures: dict[str, bytes]) -> dict[str, str]:
    """Every file of a report but its figures and results, by path. `pictures` holds each figure's SVG."""
    files = {}
    for table in [*document.blocks(Table), *document.data]:
        headings = [column.title for column in table.columns]
        files[f"tables/{table.name}.csv"] = tabular.comma_separated(headings, table.rows)
    for table in document.blocks(Table):
        files[f"tables/{table.name}.tex"] = tabular.latex(table, document.plain(table.caption))
    files["report.tex"] = latex.article(document)
    files["report.md"] = markdown(document)
    files["index.html"] = html(document, pictures)
    return files


def html(document: Document, pictures: dict[str, bytes]) -> str:
    """One page that needs no other file. `pictures` holds each figure's SVG, as NAME or NAME.narrow."""
    typesetter = Typesetter()

    def formula(tex: str) -> Markup:
        return Markup(typesetter.svg(tex))

    def piece(part: str | Math | Reference) -> Markup:
        if isinstance(part, Reference):
            return Markup('<a href="#{}-{}">{}</a>').format(part.kind, part.name, document.label(part))
        return formula(part.tex) if isinstance(part, Math) else escape(printable(part))

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("reports"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {
        "text": lambda text: Markup().join(map(piece, parts(text))),
        "formula": formula,
        "kind": lambda block: type(block).__name__,
    }
    return environment.get_template("page.html").render(
        document=document,
        pictures={name: base64.b64encode(svg).decode() for name, svg in pictures.items()},
        glyphs=lambda: Markup(typesetter.definitions()),
    )


def markdown(document: Document) -> str:
    """The same page, with links to the figures' files, and formulas between dollar signs."""
    paragraphs = [f"# {_markdown(document.title)}"]
    if document.key_figures:
        paragraphs.append(_markdown_block(document, document.key_figures))
    paragraphs.append(f"**{_markdown(document.verdict)}**")
    for section in document.sections:
        paragraphs.append(f"## {_markdown_block(document, section.title)}")
        paragraphs += [_markdown_block(document, block) for block in section.blocks]
    return "\n\n".join(paragraphs) + "\n"


def _markdown_block(document: Document, block: Block) -> str:
    def text(words: Text) -> str:
        pieces = [
            f"${part.tex}$" if isinstance(part, Math) else _escaped(document.plain(Prose((part,))))
            for part in parts(words)
        ]
        return "".join(pieces).strip()

    match block:
        case Points(items):
            return "\n".join(
                f"- **{text(lead)}** {text(words)}" if lead else f"- {text(words)}"
                for lead, words, _ in items
            )
        case Symbols(items):
            return "\n".join(f"- ${tex}$: {text(meaning)}" for tex, meaning in items)
        case KeyFigures(items):
            return "\n".join(
                f"- {text(label)}: **{text(value)}**" + (f" ({text(note)})" if note else "")
                for label, value, note in items
            )
        case Bibliography():
            return "\n".join(f"- {text(work)}" for work in block.shown())
        case Equation():
            return f"$$\n{block.tex} \\qquad ({document.number(block)})\n$$"
        case Figure():
            caption = f"**Figure {document.number(block)}.** *{text(block.caption)}*"
            return f"![{block.name}](figures/{block.name}.svg)\n\n{caption}"
        case Table():
            rows = [[text(column.heading) for column in block.columns]]
            rows += [list(map(_markdown, row)) for row in block.shown()]
            lines = [f"| {' | '.join(row)} |" for row in rows]
            lines.insert(1, "|" + "".join("--:|" if column.show else "---|" for column in block.columns))
            return "\n".join([f"**Table {document.number(block)}.** *{text(block.caption)}*", "", *lines])
    return text(block)


def _markdown(text: str) -> str:
    return _escaped(text).strip()


def _escaped(text: str) -> str:
    text = printable(text)
    if not (core := text.strip()) or _NUMBER.fullmatch(core):
        return text
    safe = re.sub(r"&(?=[#\w])", "&amp;", core).replace("<", "&lt;")
    safe = _MARKDOWN.sub(lambda match: "\\" + match[0], safe)
    safe = re.sub(r"^(\d+)([.)])(?= |$)", r"\1\\\2", safe)  # or it would start a numbered list
    return text.replace(core, safe, 1)
