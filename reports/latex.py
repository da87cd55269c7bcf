"""A document as a LaTeX article, which `pdflatex` sets with its standard packages alone."""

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
from reports.prose import Math, Reference, Text, parts
from reports.tabular import PAGE, Layout, escaped

PREAMBLE = r"""\documentclass[10pt]{article}
\usepackage[a4paper,margin=20mm]{geometry}
\usepackage{amsmath,amssymb,graphicx,longtable}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
\setlength{\emergencystretch}{3em}
\newcommand{\fitted}[1]{\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{#1}}"""
# This starts a new page unless eight more lines fit, so that a caption stays with its table.
KEEP_TOGETHER = r"\par\ifdim\dimexpr\pagegoal-\pagetotal<8\baselineskip\newpage\fi"
SIZES = ((96, r"\small"), (104, r"\footnotesize"), (116, r"\scriptsize"))  # by the characters in a line


def article(document: Document) -> str:
    """The whole report. It takes its figures from the PDF files beside it."""
    paragraphs = [PREAMBLE, r"\begin{document}", rf"{{\LARGE\raggedright {escaped(document.title)}\par}}"]
    if document.key_figures:
        paragraphs.append(_block(document, document.key_figures))
    paragraphs.append(rf"\textbf{{{escaped(document.verdict)}}}")
    for section in document.sections:
        paragraphs.append(rf"\section*{{{_block(document, section.title)}}}")
        paragraphs += [_block(document, block) for block in section.blocks]
    return "\n\n".join([*paragraphs, r"\end{document}"]).replace("\n\n\\[", "\n\\[") + "\n"


def _block(document: Document, block: Block) -> str:
    def piece(part: str | Math | Reference) -> str:
        if isinstance(part, Math):
            return f"${part.tex}$"
        return (
            escaped(document.label(part)).replace(" ", "~") if isinstance(part, Reference) else escaped(part)
        )

    def text(words: Text) -> str:
        return "".join(map(piece, parts(words)))

    match block:
        case Points(items):
            lines = [
                rf"\item \textbf{{{text(a)}}} {text(b)}" if a else rf"\item {text(b)}" for a, b, _ in items
            ]
            return _list("itemize", lines)
        case Symbols(items):
            return _list("description", [rf"\item[{{${tex}$}}] {text(meaning)}" for tex, meaning in items])
        case KeyFigures(items):
            lines = [rf"\item {text(a)}: \textbf{{{text(b)}}}" + (c and f" ({text(c)})") for a, b, c in items]
            return _list("itemize", lines)
        case Bibliography():
            return "\n\n".join(rf"\hangindent=2em {text(work)}" for work in block.shown())
        case Equation():
            return rf"\[ {block.tex} \tag{{{escaped(document.number(block))}}} \]"
        case Figure():
            picture = r"\includegraphics[width=\linewidth,height=0.85\textheight,keepaspectratio]"
            caption = rf"{{\small\textbf{{Figure {document.number(block)}.}} {text(block.caption)}\par}}"
            return _unbroken([rf"{picture}{{figures/{block.name}.pdf}}\par", caption])
        case Table():
            caption = rf"{{\small\textbf{{Table {document.number(block)}.}} {text(block.caption)}\par}}"
            return _table(Layout(block), caption)
    return text(block)


def _list(environment: str, items: list[str]) -> str:
    return "\n".join([rf"\begin{{{environment}}}", *items, rf"\end{{{environment}}}"]) if items else ""


def _unbroken(lines: list[str]) -> str:
    return "\n".join([r"\medskip\begin{minipage}{\linewidth}", *lines, r"\end{minipage}\medskip"])


def _table(layout: Layout, caption: str) -> str:
    size = next((size for most, size in SIZES if layout.width <= most), r"\tiny")
    style = rf"{size}\setlength{{\tabcolsep}}{{0.5em}}"
    if layout.long and layout.width <= PAGE:
        return "\n".join([KEEP_TOGETHER, caption, r"\nopagebreak", "{" + style, *layout.source(), "}"])
    first, *rest = ([r"\fitted{" + style, *piece, "}"] for piece in layout.pieces())
    return "\n\n".join([_unbroken([caption, r"\smallskip", *first]), *map(_unbroken, rest)])
