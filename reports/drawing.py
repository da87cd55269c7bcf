"""The look of every figure, and its files."""

import io
import math
import sys
import textwrap
import warnings
from importlib import util
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure as Canvas
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from reports.document import Figure, printable
from reports.numbers import power_of_ten

WIDTH, NARROW_WIDTH = 9.6, 4.0  # inches
POINTS = 72  # in an inch, as SVG and PDF count them
FORMATS = {"svg": "Date", "pdf": "CreationDate"}  # each with the field in which it would store the date
NARROW = "narrow"  # the key of the SVG that a page shows on a phone
INK, GREY = "#1b2430", "#8a929c"
# Okabe and Ito's colours, which stay distinct in colour blindness.
BLUE, ORANGE, GREEN, PINK, SKY, AMBER = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#56b4e9", "#e69f00"
COLOURS = (ORANGE, BLUE, GREEN, PINK, AMBER, SKY, "#6f4c9b", GREY)
STYLE = {
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 9,
    "figure.labelsize": 9.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "font.size": 9,
    "grid.color": "#e8eaed",
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "lines.markersize": 4,
    "svg.fonttype": "none",
    "svg.hashsalt": "renege",
    "text.parse_math": False,  # a dollar sign in a user's label is a dollar sign
}


def render(figure: Figure) -> dict[str, bytes]:
    """The figure's files by extension, and its NARROW picture. The same results give the same bytes."""
    _defer_subsetting()
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        canvas = _drawn(figure, WIDTH, figure.height)
        files = {extension: _saved(canvas, extension) for extension in FORMATS}
        if figure.narrow_height:
            files[NARROW] = _saved(_drawn(figure, NARROW_WIDTH, figure.narrow_height), "svg")
    return files


def _drawn(figure: Figure, width: float, height: float) -> Canvas:
    engine = ConstrainedLayoutEngine()
    canvas = Canvas(figsize=(width, height), dpi=POINTS, layout=engine)
    FigureCanvasSVG(canvas)  # whose measures of text the layout will use
    figure.draw(canvas)
    engine.execute(canvas)
    canvas.set_layout_engine(None)  # with any engine, even "none", each file would be drawn twice
    return canvas


def _saved(canvas: Canvas, extension: str) -> bytes:
    canvas.savefig(buffer := io.BytesIO(), format=extension, metadata={FORMATS[extension]: None})
    return buffer.getvalue()


def _defer_subsetting() -> None:
    """Load `fontTools.subset` on first use. This decides only speed.

    Matplotlib imports it to write any PDF, which takes longer than drawing a figure, but uses it only for
    Type 42 fonts.
    """
    if (name := "fontTools.subset") not in sys.modules and (spec := util.find_spec(name)) and spec.loader:
        spec.loader = util.LazyLoader(spec.loader)
        module = sys.modules[name] = vars(sys.modules["fontTools"])["subset"] = util.module_from_spec(spec)
        spec.loader.exec_module(module)


def panels(
    canvas: Canvas, titles: list[str], columns: int, xlabel: str, ylabel: str, **share: Any
) -> list[Axes]:
    """Titled axes in rows of up to `columns`, with one pair of labels for all."""
    columns = min(columns, len(titles))
    axes = list(canvas.subplots(math.ceil(len(titles) / columns), columns, squeeze=False, **share).flat)
    for ax in axes[len(titles) :]:
        ax.remove()
    for ax, title in zip(axes, titles, strict=False):
        ax.set_title(label(title, 130 // columns))
    canvas.supxlabel(xlabel)
    canvas.supylabel(ylabel)
    return axes[: len(titles)]


def legend(canvas: Canvas, axes: list[Axes], columns: int = 4) -> None:
    """One legend above all the axes."""
    entries = {
        text: handle for ax in axes for handle, text in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    if canvas.get_figwidth() <= NARROW_WIDTH:
        columns = min(columns, 2)
    canvas.legend(entries.values(), entries.keys(), loc="outside upper center", ncols=columns)


def logarithmic(ax: Axes, which: str = "y") -> None:
    """A logarithmic axis, marked at powers of ten."""
    ax.set(**{f"{which}scale": "log"})
    axis = ax.yaxis if which == "y" else ax.xaxis
    axis.set_major_locator(LogLocator(numticks=7))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda v, _: f"{v:g}" if 0.005 < v < 5000 else power_of_ten(v)))


def wrapped(text: str, width: int, lines: int = 3) -> str:
    """A user's text as a title of a few lines."""
    return textwrap.fill(printable(text), width, max_lines=lines, placeholder="…")


def label(text: str, most: int = 40) -> str:
    """A user's text, short enough for a figure."""
    text = printable(text)
    return text if len(text) <= most else text[: most - 1] + "…"
