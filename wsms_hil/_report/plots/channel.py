"""The measured channel: each path's G, and the singular values."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from numpy.typing import NDArray

from wsms_hil._report.plots import canvas
from wsms_hil._report.subject import Subject, path_name

_SIDE_IN = 1.8
_LEFTS_IN = (0.5, 2.5, 5.2, 7.9)
_MOST_LABELS_ACROSS = 4
_DEEPEST_DB = 60


def path_matrices(subject: Subject) -> Iterator[Figure]:
    predictions = subject.arrays.get("G_predicted", ())
    uncertainties_deg = subject.arrays.get("G_uncertainty_deg", ())
    for path, measured in enumerate(subject.arrays.get("G", ())):
        title = path_name(path)
        if path < len(uncertainties_deg):
            title += f", known to {_rms(uncertainties_deg[path]):.1f}° rms"
        yield _path(title, measured, predictions[path] if path < len(predictions) else None)


def _path(title: str, measured: NDArray[np.complex128], predicted: NDArray[np.complex128] | None) -> Figure:
    figure = canvas.blank(_SIDE_IN + 0.8)
    figure.text(_LEFTS_IN[0] / canvas.WIDTH_IN, 0.93, title, weight="bold", size=10)
    panels = {"Measured phase": (np.angle(measured, deg=True), canvas.PHASE, "°")}
    if predicted is not None:
        difference_deg = np.angle(measured * predicted.conj(), deg=True)
        panels["Predicted phase"] = (np.angle(predicted, deg=True), canvas.PHASE, "°")
        panels[f"Difference: {_rms(difference_deg):.1f}° rms"] = (
            difference_deg,
            _about_zero(difference_deg, 5),
            "°",
        )
    magnitude_db = canvas.decibels(measured)
    panels["Measured magnitude"] = (magnitude_db, _about_zero(magnitude_db, 1), " dB")
    lefts_in = _LEFTS_IN if predicted is not None else (_LEFTS_IN[0], 3.2)
    for column, (left_in, (label, (values, scale, unit))) in enumerate(
        zip(lefts_in, panels.items(), strict=True)
    ):
        axes = canvas.place(figure, left_in, 0.25, _SIDE_IN, _SIDE_IN)
        image = _matrix(axes, values, scale, with_rows=column == 0)
        axes.set_title(label)
        if column or predicted is None:
            canvas.colour_bar(
                image, canvas.place(figure, left_in + _SIDE_IN + 0.08, 0.25, 0.12, _SIDE_IN), unit
            )
    return figure


def _matrix(axes: Axes, values: NDArray[np.float64], scale: dict[str, Any], *, with_rows: bool) -> AxesImage:
    image = axes.imshow(values, aspect="auto", **scale)
    axes.set_axis_off()
    rows, columns = values.shape
    small: dict[str, Any] = {"color": canvas.GREY, "size": 8}
    for column in range(0, columns, -(-columns // 4)):
        axes.annotate(
            f"tx{column}",
            (column, 0),
            (0, -10),
            ("data", "axes fraction"),
            "offset points",
            ha="center",
            annotation_clip=False,
            **small,
        )
    for row in range(0, rows * with_rows, -(-rows // 4)):
        axes.text(-0.5 - 0.02 * columns, row, f"rx{row}", ha="right", va="center", **small)
    if max(rows, columns) <= _MOST_LABELS_ACROSS:
        form = "z.0f" if scale["vmax"] > 20 else "z.1f"
        for (row, column), value in np.ndenumerate(values):
            axes.text(
                column,
                row,
                canvas.signed(value, form),
                ha="center",
                va="center",
                size=8,
                color=canvas.ink_on(image, value),
            )
    return image


def _about_zero(values: NDArray[np.float64], least: float) -> dict[str, Any]:
    limit = canvas.round_limit(values, least)
    return {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}


def _rms(values: NDArray[np.float64]) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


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
