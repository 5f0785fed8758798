"""Offsets, drawn where they are on the arrays."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from numpy.typing import NDArray

from wsms_hil._report.plots import canvas
from wsms_hil._report.subject import END_NAMES, Subject

if TYPE_CHECKING:
    from wsms_hil._bench import End

_COLUMNS = 4
_LEFT_IN, _STEP_IN, _SIDE_IN = 0.35, 2.33, 2.08
_GAP = 0.06
"""Between tiles, as a share of a tile."""
_MOST_LABELS_ACROSS = 4


@dataclass(frozen=True, eq=False)
class _Panel:
    """One chain of every subarray of an end."""

    title: str
    end: End
    offsets: NDArray[np.complex128]
    gains: NDArray[np.complex128] | None
    bad: list[tuple[int, int]]


def offsets(subject: Subject) -> Iterator[Figure]:
    panels = list(_panels(subject))
    for first in range(0, len(panels), _COLUMNS):
        yield _figure(panels[first : first + _COLUMNS])


def _panels(subject: Subject) -> Iterator[_Panel]:
    bad = subject.value("bad_elements") or ()
    for name, end in subject.ends.items():
        if (chain_offsets := subject.arrays.get(f"offsets_{name}")) is None:
            continue
        gains = None if end.is_horns else subject.arrays.get(f"gains_{name}")
        for chain in range(chain_offsets.shape[1]):
            yield _Panel(
                END_NAMES[name] + (f", chain {chain}" if chain_offsets.shape[1] > 1 else ""),
                end,
                chain_offsets[:, chain],
                None if gains is None else gains[:, chain],
                [(s, element) for which, s, c, element in bad if (which, c) == (name, chain)],
            )


def _figure(panels: list[_Panel]) -> Figure:
    gains = [panel.gains.ravel() for panel in panels if panel.gains is not None]
    labels = ["Chain offset", "Shifter phase", "Shifter gain"][: 3 if gains else 1]
    side_in = _SIDE_IN * max(min(1, panel.end.subarrays[1] / panel.end.subarrays[0]) for panel in panels)
    step_in = max(side_in, 1.0) + 0.2
    figure = canvas.blank(len(labels) * step_in + 0.25)
    limit_db = canvas.round_limit(canvas.decibels(np.concatenate(gains)), 1) if gains else 1
    scales = [canvas.PHASE, canvas.PHASE, {"cmap": "RdBu_r", "vmin": -limit_db, "vmax": limit_db}]
    for row, label in enumerate(labels):
        bottom_in, height_in = (len(labels) - 1 - row) * step_in + 0.15, step_in - 0.2
        for column, panel in enumerate(panels):
            if row and panel.gains is None:
                continue
            axes = canvas.place(figure, _LEFT_IN + column * _STEP_IN, bottom_in, _SIDE_IN, height_in)
            if row == 0 or panel.gains is None:
                image = _chain_map(axes, panel)
            else:
                values = np.angle(panel.gains, deg=True) if row == 1 else canvas.decibels(panel.gains)
                image = _shifter_map(axes, panel, values, scales[row])
        bar = canvas.place(figure, _LEFT_IN + len(panels) * _STEP_IN - 0.1, bottom_in, 0.12, height_in)
        canvas.colour_bar(image, bar, " dB" if row == 2 else "°")
        middle = (bottom_in + height_in / 2) / figure.get_figheight()
        figure.text(0.015, middle, label, rotation=90, ha="center", va="center", color=canvas.GREY)
    return figure


def _chain_map(axes: Axes, panel: _Panel) -> AxesImage:
    phases_deg = np.angle(panel.offsets, deg=True)
    gains_db = canvas.decibels(panel.offsets)
    image = _tiles(axes, phases_deg[:, None], panel.end.subarrays, (1, 1), canvas.PHASE)
    axes.set_title(panel.title)
    if (across := max(panel.end.subarrays)) <= _MOST_LABELS_ACROSS:
        for subarray, (phase_deg, gain_db) in enumerate(zip(phases_deg, gains_db, strict=True)):
            text = f"{canvas.signed(phase_deg, '.0f')}°\n{canvas.signed(gain_db, '.1f')} dB"
            x, z = divmod(subarray, panel.end.subarrays[1])
            look: dict[str, Any] = {"color": canvas.ink_on(image, phase_deg), "size": 9 if across < 4 else 7}
            axes.text(x + 0.5, z + 0.5, text, ha="center", va="center", **look)
    return image


def _shifter_map(axes: Axes, panel: _Panel, values: NDArray[np.float64], scale: dict[str, Any]) -> AxesImage:
    end = panel.end
    image = _tiles(axes, values, end.subarrays, end.elements, scale)
    if panel.bad:
        subarrays, elements = np.transpose(panel.bad)
        corners = np.divmod(subarrays, end.subarrays[1])
        within = np.divmod(elements, end.elements[1])
        x, z = (corners[axis] + (within[axis] + 0.5) / end.elements[axis] for axis in (0, 1))
        cross: dict[str, Any] = {"mfc": "#ffe100", "mec": "black", "mew": 0.8, "ms": 11, "clip_on": False}
        axes.plot(x, z, "X", zorder=4, gid="bad-shifters", **cross)
    return image


def _tiles(
    axes: Axes,
    values: NDArray[np.float64],
    subarrays: tuple[int, int],
    elements: tuple[int, int],
    scale: dict[str, Any],
) -> AxesImage:
    """Draw subarrays x elements as one picture, in which a subarray is a unit square."""
    by_place = values.reshape(*subarrays, *elements).transpose(1, 3, 0, 2)
    picture = by_place.reshape(subarrays[1] * elements[1], subarrays[0] * elements[0])
    image = axes.imshow(picture, origin="lower", extent=(0, subarrays[0], 0, subarrays[1]), **scale)
    width = min(3.0, _GAP * 72 * _SIDE_IN / max(subarrays))
    axes.vlines(range(1, subarrays[0]), 0, subarrays[1], "white", linewidth=width)
    axes.hlines(range(1, subarrays[1]), 0, subarrays[0], "white", linewidth=width)
    axes.set_axis_off()
    return image
