"""The measured channel: each path's G, and the singular values."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from wsms_hil._report.plots import canvas
from wsms_hil._report.plots.sheet import PHASE, Box, Scale, Sheet, about_zero
from wsms_hil._report.subject import Subject, rms

_SIDE_IN = 1.8
_MOST_LABELS_ACROSS = 4
_DEEPEST_DB = 60


def path_matrices(subject: Subject) -> Iterator[Figure]:
    for index, path in enumerate(subject.measured_paths):
        yield _path(subject, index, subject.path_name(path))


def _path(subject: Subject, index: int, title: str) -> Figure:
    measured, error_deg = subject.arrays["G"][index], subject.g_error_deg(index)
    if index < len(uncertainties_deg := subject.arrays.get("G_uncertainty_deg", ())):
        title += f", known to {rms(uncertainties_deg[index]):.1f}° rms"
    panels = [("Measured phase", np.angle(measured, deg=True), PHASE)]
    if error_deg is not None:
        panels.append(("Predicted phase", np.angle(subject.arrays["G_predicted"][index], deg=True), PHASE))
        panels.append((f"Residual: {rms(error_deg):.1f}° rms", error_deg, about_zero(error_deg, 5, "°")))
    magnitude_db = canvas.decibels(measured)
    panels.append(("Measured magnitude", magnitude_db, about_zero(magnitude_db, 1, " dB")))

    sheet = Sheet(_SIDE_IN + 0.8)
    box = Box(0.5, 0.25, _SIDE_IN, _SIDE_IN)
    sheet.label(box.at(0, 1.23), title, ha="left", weight="bold", size=10, color=canvas.INK)
    for row in _few(len(measured)):
        sheet.label(box.at(-0.03, 1 - (row + 0.5) / len(measured)), f"rx{row}", ha="right", size=8)
    for column, (label, values, scale) in enumerate(panels):
        _matrix(sheet, box, values, scale)
        sheet.title(box, label)
        shares_next_bar = column == 0 and error_deg is not None
        if not shares_next_bar:
            sheet.colour_bar(box, scale)
        box = box._replace(left=box.left + _SIDE_IN + (0.2 if shares_next_bar else 0.9))
    return sheet.figure


def _matrix(sheet: Sheet, box: Box, values: NDArray[np.float64], scale: Scale) -> None:
    by_place = values[::-1].T
    image = sheet.picture(box, by_place, scale)
    for column in _few(len(by_place)):
        sheet.label(box.at((column + 0.5) / len(by_place), -0.07), f"tx{column}", size=8)
    if max(values.shape) <= _MOST_LABELS_ACROSS:
        form = "z.0f" if scale.high > 20 else "z.1f"
        sheet.numbers(box, image, lambda across, up: canvas.signed(by_place[across, up], form), size=8)


def _few(count: int) -> range:
    return range(0, count, -(-count // _MOST_LABELS_ACROSS))


def singular_values(subject: Subject) -> Iterator[Figure]:
    values = subject.arrays.get("singular_values")
    if values is None or not values.size:
        return
    levels_db = np.maximum(canvas.decibels(values) - canvas.decibels(values.max()), -_DEEPEST_DB)
    streams = subject.arrays["P_D"].shape[1] if "P_D" in subject.arrays else len(values)
    floor_db = 5 * np.floor(np.nanmin(levels_db) / 5) - 5
    figure, (chart,) = canvas.row_of_charts(1, 2.3)
    modes = np.arange(len(values))
    for chosen, colour, label in (
        (modes < streams, canvas.BLUE, "Carries a stream"),
        (modes >= streams, "#b5bdc7", "Too weak to use"),
    ):
        if chosen.any():
            bars = chart.bar(
                modes[chosen], levels_db[chosen] - floor_db, 0.7, floor_db, color=colour, label=label
            )
            if len(values) <= 16:
                chart.bar_label(
                    bars, [canvas.signed(level, "z.1f") for level in levels_db[chosen]], padding=2, size=8
                )
    if streams < len(values):
        chart.legend(loc="upper right")
    margin = max(0.6, (8 - len(values)) / 2)
    chart.set(xlabel="mode", ylabel="dB from the strongest", ylim=(floor_db, -0.14 * floor_db))
    chart.set(xlim=(-margin, len(values) - 1 + margin), xticks=modes[:: -(-len(values) // 16)])
    chart.locator_params("y", nbins=4)
    chart.grid(visible=False, axis="x")
    yield figure
