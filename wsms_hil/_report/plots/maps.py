"""Offsets, drawn where they are on the arrays."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from numpy.typing import NDArray

from wsms_hil._report.plots import canvas
from wsms_hil._report.plots.sheet import PHASE, Box, Scale, Sheet, about_zero
from wsms_hil._report.subject import END_NAMES, Subject, rms

if TYPE_CHECKING:
    from wsms_hil._bench import End

_COLUMNS = 4
_LEFT_IN, _STEP_IN, _SIDE_IN = 0.35, 2.33, 2.08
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
        uncertainties_deg = subject.arrays.get(f"offsets_uncertainty_deg_{name}")
        for chain in range(chain_offsets.shape[1]):
            title = END_NAMES[name] + (f", chain {chain}" if chain_offsets.shape[1] > 1 else "")
            yield _Panel(
                title if uncertainties_deg is None else f"{title}  ±{rms(uncertainties_deg[:, chain]):.1f}°",
                end,
                chain_offsets[:, chain],
                None if gains is None else gains[:, chain],
                [(s, element) for which, s, c, element in bad if (which, c) == (name, chain)],
            )


def _figure(panels: list[_Panel]) -> Figure:
    gains = [panel.gains.ravel() for panel in panels if panel.gains is not None]
    rows = [("Chain offset", PHASE)]
    if gains:
        gain_scale = about_zero(canvas.decibels(np.concatenate(gains)), 1, " dB")
        rows += [("Shifter phase", PHASE), ("Shifter gain", gain_scale)]
    tallness = max(panel.end.subarrays[1] / panel.end.subarrays[0] for panel in panels)
    height_in = _SIDE_IN * min(max(tallness, 0.5), 1)
    sheet = Sheet(len(rows) * (height_in + 0.2) + 0.15)
    for row, (label, scale) in enumerate(rows):
        bottom_in = (len(rows) - 1 - row) * (height_in + 0.2) + 0.05
        sheet.label((0.15, bottom_in + height_in / 2), label, rotation=90)
        for column, panel in enumerate(panels):
            box = Box(_LEFT_IN + column * _STEP_IN, bottom_in, _SIDE_IN, height_in)
            if row == 0:
                _chain_map(sheet, box, panel)
            elif panel.gains is None:
                sheet.label(box.at(0.5, 0.5), "no shifters")
            else:
                values = np.angle(panel.gains, deg=True) if scale is PHASE else canvas.decibels(panel.gains)
                _tiles(sheet, box, values, panel.end.subarrays, panel.end.elements, scale)
                _cross_bad_shifters(sheet, box, panel)
        sheet.colour_bar(box, scale)
    return sheet.figure


def _chain_map(sheet: Sheet, box: Box, panel: _Panel) -> None:
    offsets = panel.offsets.reshape(panel.end.subarrays)
    phases_deg, gains_db = np.angle(offsets, deg=True), canvas.decibels(offsets)
    image = _tiles(sheet, box, phases_deg, panel.end.subarrays, (1, 1), PHASE)
    sheet.title(box, panel.title)

    def text_of(x: int, z: int) -> str:
        return f"{canvas.signed(phases_deg[x, z], 'z.0f')}°\n{canvas.signed(gains_db[x, z], 'z.1f')} dB"

    if (across := max(panel.end.subarrays)) <= _MOST_LABELS_ACROSS:
        sheet.numbers(box, image, text_of, size=9 if across < _MOST_LABELS_ACROSS else 7)


def _cross_bad_shifters(sheet: Sheet, box: Box, panel: _Panel) -> None:
    if not panel.bad:
        return
    end = panel.end
    subarrays, elements = np.transpose(panel.bad)
    corners, within = np.divmod(subarrays, end.subarrays[1]), np.divmod(elements, end.elements[1])
    shares = ((corners[i] + (within[i] + 0.5) / end.elements[i]) / end.subarrays[i] for i in (0, 1))
    sheet.axes.plot(*box.at(*shares), "X", mfc="#ffe100", mec="black", mew=0.8, ms=11, zorder=4)


def _tiles(
    sheet: Sheet,
    box: Box,
    values: NDArray[np.float64],
    subarrays: tuple[int, int],
    elements: tuple[int, int],
    scale: Scale,
) -> AxesImage:
    """Draw a value for each element of each subarray, in its place."""
    by_place = values.reshape(*subarrays, *elements).transpose(0, 2, 1, 3)
    image = sheet.picture(box, by_place.reshape(subarrays[0] * elements[0], -1), scale)
    borders = (np.arange(1, count) / count for count in subarrays)
    sheet.rule(box, *borders, color="white", linewidth=min(3, 10 / max(subarrays)))
    return image
