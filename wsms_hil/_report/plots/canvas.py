"""What all plots share: their look, their layout, and their passage into the page.

Axes are placed by hand, since matplotlib's layout engines take longer than all the drawing.
"""

import io
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike, NDArray

WIDTH_IN = 10.5
INK, GREY, FAINT = "#1c2530", "#66717f", "#e3e7ec"
# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN = "#0072b2", "#d55e00", "#009e73"
COLOURS = (BLUE, ORANGE, GREEN, "#cc79a7", "#e69f00", "#56b4e9")

_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "wsms-hil",
    "text.parse_math": False,
    "text.color": INK,
    "text.hinting": "none",
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.labelcolor": GREY,
    "axes.edgecolor": "#b5bdc7",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": FAINT,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "lines.markersize": 3.5,
    "image.interpolation": "none",
    "image.composite_image": False,
}
_style_lock = threading.Lock()


@contextmanager
def style() -> Iterator[None]:
    """Draw in the report's style whatever the user's matplotlibrc says, and leave theirs as it was."""
    with _style_lock, matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # The browser draws the text, with its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def blank(height_in: float) -> Figure:
    return Figure((WIDTH_IN, height_in), dpi=72)


def place(figure: Figure, left_in: float, bottom_in: float, width_in: float, height_in: float) -> Axes:
    across, up = figure.get_size_inches()
    return figure.add_axes((left_in / across, bottom_in / up, width_in / across, height_in / up))


def row_of_charts(count: int, height_in: float = 2.6) -> tuple[Figure, list[Axes]]:
    figure, step_in = blank(height_in), WIDTH_IN / count
    charts = [
        place(figure, index * step_in + 0.7, 0.5, step_in - 0.9, height_in - 0.8) for index in range(count)
    ]
    for chart in charts:
        chart.locator_params(nbins=5 if count > 1 else 8, steps=[1, 2, 5, 10])
    return figure, charts


def whole_ticks(chart: Axes) -> None:
    chart.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1, steps=[1, 2, 4, 5, 10]))


def signed(value: float, form: str) -> str:
    return format(value, form).replace("-", "−")


def decibels(amplitude: ArrayLike) -> NDArray[np.float64]:
    return np.asarray(20 * np.log10(np.maximum(np.abs(amplitude), 1e-15)), np.float64)


def inline_svg(figure: Figure, name: str) -> str:
    """Return the figure as an element whose ids clash with no other's, and that names no address."""
    text = io.StringIO()
    FigureCanvasSVG(figure).print_svg(text, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))  # type: ignore[no-untyped-call]
    svg = text.getvalue()
    view_box = re.findall(r'viewBox="[^"]*"', svg)[0]
    body = svg[svg.index(">", svg.index("<svg")) + 1 :]
    body = re.sub(r"<[^>]+>", lambda tag: _with_own_ids(tag[0], name), body)
    return f"<svg {view_box}>" + re.sub(r"\s*\n\s*", " ", body)


def _with_own_ids(tag: str, name: str) -> str:
    if tag.startswith(("<g ", "<image ")):
        tag = re.sub(r' id="[^"]*"', "", tag)
    return re.sub(r'( id="|url\(#|href="#)', rf"\g<1>{name}-", tag)


def warm_up() -> None:
    """The first figure loads fonts and image codecs."""
    with style():
        figure, (chart,) = row_of_charts(1)
        chart.imshow(np.eye(2))
        inline_svg(figure, "first")
