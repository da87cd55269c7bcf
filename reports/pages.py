"""A document as HTML and as Markdown, in which all text stays text."""

import base64
import re

import jinja2

from reports.document import Document, Figure, Points, Table, printable

_MARKDOWN = re.compile(r"[\\`*\[\]|~$#]|(?<![^\W_])_|_(?![^\W_])|^[-+=>]|(?<=:)/(?=/)|(?<=www)\.|@")


def html(document: Document, pictures: dict[str, bytes]) -> str:
    """One page that needs no other file. `pictures` holds each figure's SVG by name."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("reports"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {"printable": printable, "kind": lambda block: type(block).__name__}
    encoded = {name: base64.b64encode(svg).decode() for name, svg in pictures.items()}
    return environment.get_template("page.html").render(document=document, pictures=encoded)


def markdown(document: Document) -> str:
    """The same page, with links to the figures' files."""
    parts = [f"# {_markdown(document.title)}", f"**{_markdown(document.verdict)}**"]
    for section in document.sections:
        parts.append(f"## {_markdown(section.title)}")
        for block in section.blocks:
            if isinstance(block, Points):
                parts.append("\n".join(f"- **{_markdown(a)}** {_markdown(b)}" for a, b, _ in block.items))
            elif isinstance(block, Figure):
                parts += [f"![{block.name}](figures/{block.name}.svg)", f"*{_markdown(block.caption)}*"]
            elif isinstance(block, Table):
                rows = [[column.title for column in block.columns], *block.shown()]
                lines = [f"| {' | '.join(map(_markdown, row))} |" for row in rows]
                lines.insert(1, "|" + "".join("--:|" if column.show else "---|" for column in block.columns))
                parts += [f"*{_markdown(block.caption)}*", "\n".join(lines)]
            else:
                parts.append(_markdown(block))
    return "\n\n".join(parts) + "\n"


def _markdown(text: str) -> str:
    text = printable(text).strip()
    if re.fullmatch(r"[-+][\d.,e%+-]+", text):
        return text
    text = re.sub(r"&(?=[#\w])", "&amp;", text).replace("<", "&lt;")
    text = _MARKDOWN.sub(lambda match: "\\" + match[0], text)
    return re.sub(r"^(\d+)([.)])(?= |$)", r"\1\\\2", text)  # or it would start a numbered list
