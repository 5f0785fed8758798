"""A figure as a picture, and as the table behind it."""

import csv
import io
import itertools
import math
from collections.abc import Iterable

from wsms_hil._paper.figures import Figure

_MOST_MARKED_POINTS = 20


def as_png(figure: Figure, aperture_m: float) -> bytes:
    import matplotlib.figure

    canvas = matplotlib.figure.Figure(figsize=(7, 5.2), layout="constrained")
    axes = canvas.subplots()
    # Several curves coincide, as they should; open markers of falling size keep each in sight.
    styles = zip(itertools.cycle("os^vDx"), itertools.cycle(("-", "--", "-.")), itertools.cycle((10, 7, 5)))
    for (name, values), (marker, line, size) in zip(figure.curves.items(), styles, strict=False):
        shown = marker if len(values) <= _MOST_MARKED_POINTS else ""
        axes.plot(
            figure.x, values, marker=shown, linestyle=line, markersize=size, fillstyle="none", label=name
        )
    if figure.doubling_x:
        axes.set_xscale("log", base=2)
    if len(figure.x) <= _MOST_MARKED_POINTS:
        axes.set_xticks(figure.x, [f"{x:g}" for x in figure.x])
    axes.set(title=f"{figure.title}; {aperture_m:g} m aperture", xlabel=figure.x_label, ylabel=figure.y_label)
    axes.grid(alpha=0.3)
    canvas.legend(loc="outside lower center", ncols=2, frameon=False)
    picture = io.BytesIO()
    canvas.savefig(picture, format="png", dpi=150)
    return picture.getvalue()


def as_table(figure: Figure) -> bytes:
    """One column for x and one for each curve, named with its unit. A missing point is an empty cell."""
    unit = figure.y_label[figure.y_label.rindex("(") :]
    rows = zip(figure.x, *figure.curves.values(), strict=True)
    cells = (["" if math.isnan(value) else f"{value:.9g}" for value in row] for row in rows)
    return as_csv([[figure.x_label, *(f"{name} {unit}" for name in figure.curves)], *cells])


def as_csv(rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue().encode("utf-8")
