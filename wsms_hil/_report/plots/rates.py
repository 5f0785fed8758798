"""From the ideal rate to the measured one."""

import textwrap
from collections.abc import Iterator
from itertools import pairwise

from matplotlib.figure import Figure

from wsms_hil._report.plots import canvas
from wsms_hil._report.subject import Subject

_ROW_IN = 0.36


def waterfall(subject: Subject) -> Iterator[Figure]:
    ideal, measured = subject.rate("ideal"), subject.rate("measured")
    if ideal is None or measured is None:
        return
    bars = [("Ideal", 0.0, ideal, canvas.GREY, f"{ideal:.2f}")]
    level = ideal
    for cause, lost in _losses(subject):
        colour = canvas.ORANGE if lost > 0 else canvas.GREEN
        bars.append(
            (cause[:1].upper() + cause[1:], level, level - lost, colour, canvas.signed(-lost, "+z.2f"))
        )
        level -= lost
    bars.append(("Measured", 0.0, measured, canvas.BLUE, f"{measured:.2f}"))

    figure = canvas.blank(len(bars) * _ROW_IN + 0.55)
    chart = canvas.place(figure, 3.0, 0.5, canvas.WIDTH_IN - 3.2, len(bars) * _ROW_IN)
    for row, (_, start, stop, colour, text) in enumerate(bars):
        chart.barh(row, stop - start, 0.62, start, color=colour, edgecolor=colour, linewidth=0.6)
        chart.annotate(text, (max(start, stop), row), (5, 0), textcoords="offset points", va="center")
    chart.set_yticks(
        range(len(bars)), [textwrap.fill(bar[0], 42, max_lines=2) for bar in bars], color=canvas.INK
    )
    longest = max(max(bar[1:3]) for bar in bars) or 1
    chart.set(xlim=(0, 1.09 * longest), ylim=(len(bars) - 0.5, -0.5), xlabel="bit/s/Hz")
    chart.grid(visible=False, axis="y")
    yield figure


def _losses(subject: Subject) -> list[tuple[str, float]]:
    if losses := subject.value("losses"):
        return [(str(loss["cause"]), loss["rate"] or 0.0) for loss in losses]
    rates = [rate for name in ("ideal", "quantized", "measured") if (rate := subject.rate(name)) is not None]
    rest = "the unreferenced level, and all else" if subject.unreferenced else "the bench against the model"
    causes = ["the shifters' states", rest][3 - len(rates) :]
    return [(cause, before - after) for cause, (before, after) in zip(causes, pairwise(rates), strict=True)]
