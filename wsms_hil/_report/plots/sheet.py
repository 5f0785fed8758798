"""Coloured maps, side by side on one set of axes: making axes takes longer than drawing on them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from matplotlib.image import AxesImage
from numpy.typing import ArrayLike, NDArray

from wsms_hil._report.plots import canvas

_ROUND_LIMITS = (1, 2, 3, 5, 10, 20, 30, 45, 60, 90)
_BAR_WIDTH_IN = 0.12


class Box(NamedTuple):
    """In inches from the sheet's bottom left corner."""

    left: float
    bottom: float
    width: float
    height: float

    def at(self, across: Any, up: Any) -> tuple[Any, Any]:
        """Return the point at these shares of the width and the height."""
        return self.left + across * self.width, self.bottom + up * self.height


@dataclass(frozen=True)
class Scale:
    colours: str
    low: float
    high: float
    unit: str


PHASE = Scale("twilight_shifted", -180, 180, "°")


def about_zero(values: ArrayLike, least: float, unit: str) -> Scale:
    """Return a scale that nearly all of the values lie within, so that a dead shifter does not set it."""
    sizes = np.abs(np.asarray(values))
    size = np.percentile(sizes[np.isfinite(sizes)], 97) if np.isfinite(sizes).any() else 0
    limit = next((limit for limit in _ROUND_LIMITS if limit >= max(size, least)), 180)
    return Scale("RdBu_r", -limit, limit, unit)


class Sheet:
    def __init__(self, height_in: float) -> None:
        self.figure = canvas.blank(height_in)
        self.axes = canvas.place(self.figure, 0, 0, canvas.WIDTH_IN, height_in)
        self.axes.set(xlim=(0, canvas.WIDTH_IN), ylim=(0, height_in))
        self.axes.set_axis_off()

    def picture(self, box: Box, values: NDArray[Any], scale: Scale) -> AxesImage:
        """Draw `values[across, up]`."""
        extent = (box.left, box.left + box.width, box.bottom, box.bottom + box.height)
        return self.axes.imshow(
            values.T,
            scale.colours,
            vmin=scale.low,
            vmax=scale.high,
            origin="lower",
            extent=extent,
            aspect="auto",
        )

    def numbers(self, box: Box, image: AxesImage, text_of: Callable[[int, int], str], size: float) -> None:
        """Write `text_of(across, up)` in each cell of a picture, in a colour that can be read there."""
        colours = image.to_rgba(np.ma.asarray(image.get_array()).T)
        columns, rows, _ = colours.shape
        for across, up in np.ndindex(columns, rows):
            red, green, blue, opacity = colours[across, up]
            ink = "white" if opacity and 0.3 * red + 0.59 * green + 0.11 * blue < 0.55 else canvas.INK
            self.label(
                box.at((across + 0.5) / columns, (up + 0.5) / rows), text_of(across, up), color=ink, size=size
            )

    def colour_bar(self, beside: Box, scale: Scale) -> None:
        bar = Box(beside.left + beside.width + 0.1, beside.bottom, _BAR_WIDTH_IN, beside.height)
        self.picture(bar, np.linspace(scale.low, scale.high, 64)[None], scale)
        for share, side in ((0, "bottom"), (0.5, "center"), (1, "top")):
            text = canvas.signed(scale.low + share * (scale.high - scale.low), "zg") + scale.unit
            self.label(bar.at(1.4, share), text, ha="left", va=side)

    def title(self, box: Box, text: str) -> None:
        self.label(
            (box.left, box.bottom + box.height + 0.08),
            text,
            ha="left",
            va="baseline",
            color=canvas.INK,
            size=9.5,
        )

    def label(self, point: tuple[float, float], text: str, **look: Any) -> None:
        self.axes.text(*point, text, **{"ha": "center", "va": "center", "color": canvas.GREY, **look})

    def rule(self, box: Box, across: ArrayLike, up: ArrayLike, **look: Any) -> None:
        """Draw lines over a box, at these shares of its width and height."""
        xs, ys = box.at(np.asarray(across), np.asarray(up))
        self.axes.vlines(xs, box.bottom, box.bottom + box.height, **look)
        self.axes.hlines(ys, box.left, box.left + box.width, **look)
